/* Problems from degen export, in C99. Format: degen-source, version 1.
 *
 *     minimize f(x)  subject to  cl <= c(x) <= cu,  lb <= x <= ub
 *
 * The first n_eq constraints are c = 0, and the others c <= 0. Indices count from 0.
 * A multiplier is m + n numbers (y, z), with f' + J'y + z = 0; z is negative at a lower bound.
 * Several vectors follow one another in one array. An empty array is NULL. */
#ifndef DEGEN_PROBLEMS_H
#define DEGEN_PROBLEMS_H

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Compare with DEGEN_YES, since DEGEN_UNKNOWN is not 0. */
typedef enum { DEGEN_UNKNOWN = -1, DEGEN_NO, DEGEN_YES } degen_truth;

typedef struct {
    const double *x;
    double objective;
    degen_truth is_global, is_isolated;
    degen_truth licq, mfcq, has_multipliers, has_critical, weakly_active, mpcc;
    /* One multiplier. If vertices are listed, all are conv(vertices) + cone(rays) + span(lines). */
    int n_multiplier, n_vertices, n_rays, n_lines, n_critical;
    const double *multiplier, *vertices, *rays, *lines, *critical;
    degen_truth lists_all_critical;
} degen_solution;

/* Further solutions, origin + t * direction. */
typedef struct {
    const char *kind;
    const double *origin, *direction;
    degen_truth is_global;
} degen_piece;

/* A point that is stationary in the sense of its kind, and is no solution. */
typedef struct {
    const double *x;
    const char *kind, *why;
} degen_trap;

typedef struct {
    const char *name, *source, *problem_class, *outcome;
    degen_truth maximize; /* whether f is the negative of a user's objective */
    int n, m, n_eq;
    const char *const *variables, *const *labels;
    const double *lb, *ub, *cl, *cu;
    int n_starts, n_solutions, n_pieces, n_traps;
    const double *starts;
    const degen_solution *solutions;
    const degen_piece *pieces;
    const degen_trap *traps;
    /* The Jacobian, and the lower triangle of sigma f'' + y c'', give their values in this order. */
    int jacobian_size, hessian_size;
    const int *jacobian_rows, *jacobian_columns, *hessian_rows, *hessian_columns;
    void (*objective)(const double *x, double *out);
    void (*gradient)(const double *x, double *out);
    void (*constraints)(const double *x, double *out);
    void (*jacobian)(const double *x, double *out);
    void (*hessian)(const double *x, double sigma, const double *y, double *out);
} degen_problem;

/* The properties are those of the first solution. */
typedef struct {
    const degen_problem *problem;
    const char *name, *problem_class, *outcome;
    int n, m, n_eq;
    degen_truth licq, mfcq, has_multipliers, has_critical, weakly_active, mpcc, is_isolated;
} degen_entry;

extern const int degen_count;
extern const degen_entry degen_index[];

/* The callbacks of Ipopt's C interface. Pass the problem as user_data.
 * Before Ipopt 3.14, compile with -DDEGEN_BOOL=int. */
#ifndef DEGEN_BOOL
#define DEGEN_BOOL bool
#endif

static inline DEGEN_BOOL degen_are_finite(int count, const double *values)
{
    for (int k = 0; k < count; k++)
        if (!isfinite(values[k])) return false;
    return true;
}

static inline DEGEN_BOOL degen_eval_f(int n, double *x, DEGEN_BOOL new_x, double *f, void *problem)
{
    (void)n, (void)new_x;
    ((const degen_problem *)problem)->objective(x, f);
    return degen_are_finite(1, f);
}

static inline DEGEN_BOOL degen_eval_grad_f(int n, double *x, DEGEN_BOOL new_x, double *gradient,
                                           void *problem)
{
    (void)new_x;
    ((const degen_problem *)problem)->gradient(x, gradient);
    return degen_are_finite(n, gradient);
}

static inline DEGEN_BOOL degen_eval_g(int n, double *x, DEGEN_BOOL new_x, int m, double *c,
                                      void *problem)
{
    (void)n, (void)new_x;
    ((const degen_problem *)problem)->constraints(x, c);
    return degen_are_finite(m, c);
}

static inline DEGEN_BOOL degen_eval_jac_g(int n, double *x, DEGEN_BOOL new_x, int m, int size,
                                          int *rows, int *columns, double *values, void *problem)
{
    const degen_problem *p = (const degen_problem *)problem;
    (void)n, (void)new_x, (void)m;
    if (values) {
        p->jacobian(x, values);
        return degen_are_finite(size, values);
    }
    for (int k = 0; k < size; k++)
        rows[k] = p->jacobian_rows[k], columns[k] = p->jacobian_columns[k];
    return true;
}

static inline DEGEN_BOOL degen_eval_h(int n, double *x, DEGEN_BOOL new_x, double sigma, int m,
                                      double *y, DEGEN_BOOL new_y, int size, int *rows,
                                      int *columns, double *values, void *problem)
{
    const degen_problem *p = (const degen_problem *)problem;
    (void)n, (void)new_x, (void)m, (void)new_y;
    if (values) {
        p->hessian(x, sigma, y, values);
        return degen_are_finite(size, values);
    }
    for (int k = 0; k < size; k++)
        rows[k] = p->hessian_rows[k], columns[k] = p->hessian_columns[k];
    return true;
}

#ifdef __cplusplus
}
#endif
#endif
