/* NLopt's SLSQP for degen check. Build it with: cc nlopt_slsqp.c -o nlopt_slsqp -lnlopt */
#include "degen_client.h"
#include <nlopt.h>

static double objective(unsigned n, const double *x, double *gradient, void *task) {
    if (gradient) degen_gradient(task, x, gradient);
    return degen_objective(task, x);
}
static void rows(degen_task *t, int first, int count, double *c, const double *x, double *dense) {
    double all[t->m], values[t->jacobian_size + 1];
    degen_constraints(t, x, all);
    memcpy(c, all + first, count * sizeof *c);
    if (!dense) return;
    degen_jacobian(t, x, values);
    memset(dense, 0, count * t->n * sizeof *dense);
    for (int k = 0, i; k < t->jacobian_size; k++)
        if ((i = t->jacobian_rows[k] - first) >= 0 && i < count) dense[i * t->n + t->jacobian_columns[k]] = values[k];
}
static void h(unsigned m, double *c, unsigned n, const double *x, double *d, void *t) { rows(t, 0, m, c, x, d); }
static void g(unsigned m, double *c, unsigned n, const double *x, double *d, degen_task *t) { rows(t, t->n_eq, m, c, x, d); }

static const char *solve(degen_task *t) {
    nlopt_opt opt = nlopt_create(NLOPT_LD_SLSQP, t->n);
    double f, tolerances[t->m + 1];
    for (int i = 0; i < t->m; i++) tolerances[i] = 1e-8;
    for (int j = 0; j < t->n; j++) t->x[j] = t->x[j] < t->lb[j] ? t->lb[j] : t->x[j] > t->ub[j] ? t->ub[j] : t->x[j];
    nlopt_set_min_objective(opt, objective, t);
    nlopt_set_lower_bounds(opt, t->lb), nlopt_set_upper_bounds(opt, t->ub);
    nlopt_set_xtol_rel(opt, 1e-10), nlopt_set_maxeval(opt, 1000);
    nlopt_result result = nlopt_add_equality_mconstraint(opt, t->n_eq, h, t, tolerances);
    if (result > 0) result = nlopt_add_inequality_mconstraint(opt, t->m - t->n_eq, (nlopt_mfunc)g, t, tolerances);
    if (result > 0) result = nlopt_optimize(opt, t->x, &f);
    nlopt_destroy(opt);
    t->status = nlopt_result_to_string(result);
    return result == NLOPT_INVALID_ARGS ? "declined" : result > 0 && result != NLOPT_MAXEVAL_REACHED ? "stopped" : "gave up";
}
int main(void) { return degen_serve("tol=1e-6; promises=bounds", solve); }
