/* The client of the protocol degen-exec, version 1, for C99 and C++ on POSIX systems.
 *
 *     int main(void) { return degen_serve("tol=1e-6; takes=bounds", solve); }
 *
 * The task is: minimize f(x) subject to lb <= x <= ub, c = 0 for the first n_eq constraints, and
 * c <= 0 for the others. Indices count from 0. The multipliers satisfy f' + J'y + z = 0.
 * solve overwrites x, and y and z if it has them, and returns its claim: "solved", "stopped",
 * "feasible", "infeasible", "unbounded", "gave up" or "declined".
 * Include this file first. Keep the "C" locale for numbers, and evaluate from one thread at a time. */
#ifndef DEGEN_CLIENT_H
#define DEGEN_CLIENT_H

#if defined(__STRICT_ANSI__) && !defined(_POSIX_C_SOURCE)
#define _POSIX_C_SOURCE 200809L
#endif
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    int n, m, n_eq, jacobian_size, hessian_size;
    double *lb, *ub;
    int *is_linear, *jacobian_rows, *jacobian_columns, *hessian_rows, *hessian_columns;
    double *x, *y, *z;  /* the start, and then the answer */
    int has_y, has_z;   /* set these if the answer has multipliers */
    const char *status; /* optional: the solver's own words */
    char *options;      /* see degen_option */
    FILE *channel;
} degen_task;

/* The text after the keyword of degen's next line. The caller frees it. */
static inline char *degen_read_line(const char *keyword)
{
    char *line = NULL;
    size_t capacity = 0, length = strlen(keyword);
    if (getline(&line, &capacity, stdin) < 0) exit(0); /* degen has no more problems */
    if (strncmp(line, keyword, length)) {
        fprintf(stderr, "expected %s from degen; got %.80s\n", keyword, line);
        exit(1);
    }
    return (char *)memmove(line, line + length, strlen(line + length) + 1);
}

static inline double *degen_read(const char *keyword, int count, double *out)
{
    char *line = degen_read_line(keyword), *rest = line;
    if (!out && !(out = (double *)malloc((count + 1) * sizeof *out))) abort();
    for (int k = 0; k < count; k++) out[k] = strtod(rest, &rest);
    free(line);
    return out;
}

static inline int *degen_read_integers(const char *keyword, int count)
{
    double *values = degen_read(keyword, count, NULL);
    int *out = (int *)malloc((count + 1) * sizeof *out);
    if (!out) abort();
    for (int k = 0; k < count; k++) out[k] = (int)values[k];
    free(values);
    return out;
}

static inline void degen_write(const degen_task *t, int count, const double *values)
{
    for (int k = 0; k < count; k++) fprintf(t->channel, " %.17g", values[k]);
}

static inline void degen_begin(const degen_task *t, const char *keyword, int count, const double *v)
{
    fprintf(t->channel, "\n@degen %s", keyword);
    degen_write(t, count, v);
}

static inline void degen_send(const degen_task *t)
{
    fputc('\n', t->channel);
    fflush(t->channel);
}

static inline void degen_ask(const degen_task *t, const char *keyword, const double *x, int count,
                             double *out)
{
    double none;
    degen_begin(t, keyword, t->n, x);
    degen_send(t);
    degen_read(keyword, count, count ? out : &none);
}

static inline double degen_objective(const degen_task *t, const double *x)
{
    double f;
    degen_ask(t, "objective", x, 1, &f);
    return f;
}

static inline void degen_gradient(const degen_task *t, const double *x, double *out)
{
    degen_ask(t, "gradient", x, t->n, out);
}

static inline void degen_constraints(const degen_task *t, const double *x, double *out)
{
    degen_ask(t, "constraints", x, t->m, out);
}

/* The values at jacobian_rows and jacobian_columns. */
static inline void degen_jacobian(const degen_task *t, const double *x, double *out)
{
    degen_ask(t, "jacobian", x, t->jacobian_size, out);
}

/* The lower triangle of sigma f'' + y c'', at hessian_rows and hessian_columns. */
static inline void degen_hessian(const degen_task *t, const double *x, double sigma,
                                 const double *y, double *out)
{
    double none;
    degen_begin(t, "hessian", t->n, x);
    degen_write(t, t->m, y);
    degen_write(t, 1, &sigma);
    degen_send(t);
    degen_read("hessian", t->hessian_size, t->hessian_size ? out : &none);
}

/* Optional: report an iterate. y and z may both be NULL. */
static inline void degen_iterate(const degen_task *t, const double *x, const double *y,
                                 const double *z)
{
    degen_begin(t, "iterate", t->n, x);
    if (z) degen_write(t, t->m, y), degen_write(t, t->n, z);
    degen_send(t);
}

/* The value of a numeric option that the contract lists, or else the fallback. */
static inline double degen_option(const degen_task *t, const char *name, double fallback)
{
    size_t length = strlen(name);
    for (const char *word = strchr(t->options, ' '); word; word = strchr(word + 1, ' '))
        if (!strncmp(word + 1, name, length) && word[length + 1] == '=')
            return strncmp(word + length + 2, "true", 4) ? strtod(word + length + 2, NULL) : 1;
    return fallback;
}

static inline void degen_read_task(degen_task *t)
{
    int *sizes = degen_read_integers("problem", 5);
    t->n = sizes[0], t->m = sizes[1], t->n_eq = sizes[2];
    t->jacobian_size = sizes[3], t->hessian_size = sizes[4];
    free(sizes);
    t->lb = degen_read("lb", t->n, NULL);
    t->ub = degen_read("ub", t->n, NULL);
    t->x = degen_read("x", t->n, NULL);
    t->y = degen_read("y", t->m, NULL);
    t->z = degen_read("z", t->n, NULL);
    t->is_linear = degen_read_integers("is_linear", t->m);
    t->jacobian_rows = degen_read_integers("jacobian_rows", t->jacobian_size);
    t->jacobian_columns = degen_read_integers("jacobian_columns", t->jacobian_size);
    t->hessian_rows = degen_read_integers("hessian_rows", t->hessian_size);
    t->hessian_columns = degen_read_integers("hessian_columns", t->hessian_size);
    t->options = degen_read_line("options");
    t->has_y = t->has_z = 0, t->status = NULL;
}

static inline int degen_serve(const char *contract, const char *(*solve)(degen_task *))
{
    degen_task t;
    /* From here on, what the solver prints goes to the standard error stream. */
    if (!(t.channel = fdopen(dup(STDOUT_FILENO), "w"))) return 1;
    dup2(STDERR_FILENO, STDOUT_FILENO);
    setvbuf(stdout, NULL, _IONBF, 0);
    fprintf(t.channel, "\n@degen hello degen-exec 1 %s\n", contract);
    for (;;) {
        degen_begin(&t, "problem", 0, NULL), degen_send(&t);
        degen_read_task(&t);
        const char *claim = solve(&t);
        degen_begin(&t, "x", t.n, t.x);
        if (t.has_y) degen_begin(&t, "y", t.m, t.y);
        if (t.has_z) degen_begin(&t, "z", t.n, t.z);
        if (t.status)
            fprintf(t.channel, "\n@degen status %.*s", (int)strcspn(t.status, "\n"), t.status);
        fprintf(t.channel, "\n@degen claim %s\n", claim ? claim : "");
        fflush(t.channel);
        void *arrays[] = {t.lb, t.ub, t.x, t.y, t.z, t.is_linear, t.jacobian_rows,
                          t.jacobian_columns, t.hessian_rows, t.hessian_columns, t.options};
        for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) free(arrays[k]);
    }
}

#endif
