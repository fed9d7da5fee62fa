/* Answers with its start, and has every evaluation there as its status. */
#include "degen_client.h"

static const char *solve(degen_task *t)
{
    static char status[200];
    double g[t->n], c[t->m + 1], j[t->jacobian_size + 1], h[t->hessian_size + 1];
    printf("noise without an end of line");
    degen_gradient(t, t->x, g), degen_constraints(t, t->x, c), degen_jacobian(t, t->x, j);
    degen_hessian(t, t->x, 0.5, t->y, h);
    degen_iterate(t, t->x, t->y, t->z);
    sprintf(status, "%.17g %.17g %.17g %.17g %.17g %g", degen_objective(t, t->x), g[0],
            t->m ? c[0] : 0, t->m ? j[0] : 0, h[0], degen_option(t, "depth", 1));
    t->status = status, t->has_y = t->has_z = 1;
    return "gave up";
}

int main(void) { return degen_serve("options=depth", solve); }
