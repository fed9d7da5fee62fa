# The Newton-Lagrange method for degen check. Run it beside DegenClient.jl, as: julia newton.jl
include("DegenClient.jl")
using LinearAlgebra

function solve(p)
    x, y, tol = p.x0, p.y0, get(p.options, "tol", 1e-8)
    for step in 0:get(p.options, "max_iter", 100)
        jacobian = DegenClient.jacobian(p, x)
        residual = [p.gradient!(zeros(p.n), x) + jacobian' * y; p.constraints!(zeros(p.m), x)]
        # A small residual is all that it tests, so it may end at a maximum.
        norm(residual) <= tol && return (; x, y, claim = "solved")
        step == get(p.options, "max_iter", 100) && break
        matrix = [DegenClient.hessian(p, x, y) jacobian'; jacobian zeros(p.m, p.m)]
        all(isfinite, matrix) && all(isfinite, residual) || break
        factors = lu(matrix; check = false)
        direction = issuccess(factors) ? -(factors \ residual) : -pinv(matrix) * residual
        x, y = x + direction[1:p.n], y + direction[p.n+1:end]
        p.iterate(x, y, zeros(p.n))
    end
    return (; x, y, claim = "gave up")
end

DegenClient.serve(solve, "tol=1e-8; takes=equalities; bounds=constraints; options=tol,max_iter")
