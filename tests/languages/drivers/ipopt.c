#include <coin/IpStdCInterface.h>
#include <stdio.h>
#include <string.h>

#define DEGEN_BOOL Bool
#include "degen_problems.h"

int main(void)
{
    degen_problem p = *degen_index[0].problem;
    double f, x[p.n];
    memcpy(x, p.starts, sizeof x);
    IpoptProblem ipopt = CreateIpoptProblem(
        p.n, (double *)p.lb, (double *)p.ub, p.m, (double *)p.cl, (double *)p.cu, p.jacobian_size,
        p.hessian_size, 0, degen_eval_f, degen_eval_g, degen_eval_grad_f, degen_eval_jac_g, degen_eval_h);
    int status = IpoptSolve(ipopt, x, NULL, &f, NULL, NULL, NULL, &p);
    printf("\n%d %.17g\n", status, f - p.solutions[0].objective);
    return 0;
}
