include("DegenProblems.jl")

function show_all(key, values)
    print(key)
    foreach(value -> flat(value), values)
    println()
end
flat(value::Nothing) = print(" -1")
flat(value::Number) = print(" ", Float64(value))
flat(value::String) = foreach(flat, codeunits(value))
flat(values) = foreach(flat, values)

for entry in DegenProblems.INDEX
    p = entry.problem
    show_all("name", [entry.name])
    show_all("variable", p.variables[1:1])
    show_all("outcome", [p.outcome])
    show_all("index", Any[entry.n, entry.m, entry.n_eq, entry.licq, entry.has_critical])
    show_all("limits", Any[p.lb, p.ub, p.cl, p.cu])
    places = [p.jacobian_rows; p.jacobian_columns; p.hessian_rows; p.hessian_columns]
    show_all("sparsity", places .- 1)
    for x in [p.starts; [s.x for s in p.solutions]]
        show_all("values", Any[
            x, p.objective(x), p.gradient!(zeros(p.n), x), p.constraints!(zeros(p.m), x),
            p.jacobian!(zeros(length(p.jacobian_rows)), x),
            p.hessian!(zeros(length(p.hessian_rows)), x, collect(1:p.m) / 4, 0.5),
        ])
    end
    for s in p.solutions
        show_all("solution", Any[s.objective, s.is_global, s.multiplier, s.vertices, s.rays, s.critical])
    end
    for trap in p.traps
        show_all("trap", Any[trap.x, trap.kind])
    end
end
