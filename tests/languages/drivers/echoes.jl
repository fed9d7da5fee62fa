include("DegenClient.jl")

DegenClient.serve("options=depth") do p
    print("noise without an end of line")
    p.n == 1 && error("one variable\nis too few")
    x = p.x0
    p.iterate(x, p.y0, p.z0)
    firsts = (p.objective(x), p.gradient!(zeros(p.n), x), p.constraints!(zeros(p.m), x),
              DegenClient.jacobian(p, x), DegenClient.hessian(p, x, p.y0, 0.5), p.options["depth"])
    status = join((isempty(values) ? 0 : first(values) for values in firsts), ' ')
    (; x, y = p.y0, z = p.z0, status, claim = "gave up")
end
