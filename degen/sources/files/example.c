/* One loop over the problems. Put your solver in place of solve, and build it with
 *     cc example.c degen_problems.c problems/p_*.c -lm */
#include <stdio.h>
#include <string.h>

#include "degen_problems.h"

/* This stand-in only moves the start into the bounds. */
static void solve(const degen_problem *p, double *x)
{
    for (int j = 0; j < p->n; j++) x[j] = fmin(fmax(x[j], p->lb[j]), p->ub[j]);
}

int main(void)
{
    for (int k = 0; k < degen_count; k++) {
        const degen_problem *p = degen_index[k].problem;
        double f, *x = malloc(p->n * sizeof *x);
        memcpy(x, p->starts, p->n * sizeof *x);
        solve(p, x);
        p->objective(x, &f);
        printf("%s (%s): f = %g", p->name, p->outcome, f);
        if (p->n_solutions) printf(", and %g at a solution", p->solutions[0].objective);
        printf("\n");
        free(x);
    }
    return 0;
}
