#include <stdio.h>

#include "degen_problems.h"

#define SHOW(count, values) for (int k = 0; k < (count); k++) printf(" %.17g", (double)(values)[k])

static void text(const char *text)
{
    while (*text) printf(" %d", (unsigned char)*text++);
}

/* Through Ipopt's callbacks. */
static void values(const degen_problem *p, const double *point)
{
    double *x = (double *)point, out[p->n + p->m + p->jacobian_size + p->hessian_size], y[p->m + 1];
    void *data = (void *)p;
    for (int i = 0; i < p->m; i++) y[i] = (i + 1) / 4.0;
    printf("\nvalues");
    SHOW(p->n, x);
    degen_eval_f(p->n, x, true, out, data);
    SHOW(1, out);
    degen_eval_grad_f(p->n, x, true, out, data);
    SHOW(p->n, out);
    degen_eval_g(p->n, x, true, p->m, out, data);
    SHOW(p->m, out);
    degen_eval_jac_g(p->n, x, true, p->m, p->jacobian_size, NULL, NULL, out, data);
    SHOW(p->jacobian_size, out);
    degen_eval_h(p->n, x, true, 0.5, p->m, y, true, p->hessian_size, NULL, NULL, out, data);
    SHOW(p->hessian_size, out);
}

int main(void)
{
    for (const degen_entry *e = degen_index; e < degen_index + degen_count; e++) {
        const degen_problem *p = e->problem;
        int size = p->m + p->n;
        printf("name"), text(e->name);
        printf("\nvariable"), text(p->variables[0]);
        printf("\noutcome"), text(p->outcome);
        printf("\nindex %d %d %d %d %d\nlimits", e->n, e->m, e->n_eq, e->licq, e->has_critical);
        SHOW(p->n, p->lb); SHOW(p->n, p->ub); SHOW(p->m, p->cl); SHOW(p->m, p->cu);
        printf("\nsparsity");
        SHOW(p->jacobian_size, p->jacobian_rows); SHOW(p->jacobian_size, p->jacobian_columns);
        SHOW(p->hessian_size, p->hessian_rows); SHOW(p->hessian_size, p->hessian_columns);
        for (int i = 0; i < p->n_starts; i++) values(p, p->starts + i * p->n);
        for (int i = 0; i < p->n_solutions; i++) values(p, p->solutions[i].x);
        for (int i = 0; i < p->n_solutions; i++) {
            const degen_solution *s = p->solutions + i;
            printf("\nsolution %.17g %d", s->objective, s->is_global);
            SHOW(s->n_multiplier * size, s->multiplier); SHOW(s->n_vertices * size, s->vertices);
            SHOW(s->n_rays * size, s->rays); SHOW(s->n_critical * size, s->critical);
        }
        for (int i = 0; i < p->n_traps; i++) {
            printf("\ntrap");
            SHOW(p->n, p->traps[i].x);
            text(p->traps[i].kind);
        }
        printf("\n");
    }
    return 0;
}
