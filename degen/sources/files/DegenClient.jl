"""
The client of the protocol degen-exec, version 1.

    DegenClient.serve("tol=1e-6; takes=equalities") do p
        (x = p.x0, claim = "gave up")
    end

The problem is: minimize f(x) subject to lb <= x <= ub, c = 0 for the first n_eq constraints, and
c <= 0 for the others. `p` has these, the start x0, y0, z0, `options`, and the functions of an
exported problem. The multipliers satisfy f' + J'y + z = 0. An answer has a `claim`, and may have
x, y, z and a `status`. An exception counts as a crash, unless the contract has its words in
`gives_up_on`. `p.iterate(x)` or `p.iterate(x, y, z)` reports an iterate, and is optional.
"""
module DegenClient

const STREAMS = IO[]
const LOCK = ReentrantLock()

function send(keyword, words...)
    write(STREAMS[1], "\n@degen $keyword $(join(words, ' '))\n")
    flush(STREAMS[1])
end

numbers(values) = join(vec(collect(Float64, values)), ' ')
one_line(text) = replace(string(text), r"\s+" => " ")

function words(keyword)
    line = split(readline(stdin))
    isempty(line) && exit(0)  # degen has no more problems
    line[1] == keyword || error("expected $keyword from degen; got $(line[1])")
    return line[2:end]
end

floats(keyword) = Float64[parse(Float64, word) for word in words(keyword)]
integers(keyword) = Int[parse(Int, word) for word in words(keyword)]

function ask(keyword, values...)
    lock(LOCK) do
        send(keyword, map(numbers, values)...)
        floats(keyword)
    end
end

option(text) = something(tryparse(Int, text), tryparse(Float64, text), tryparse(Bool, text), text)

function read_problem()
    n, m, n_eq = integers("problem")
    lb, ub, x0, y0, z0 = map(floats, ("lb", "ub", "x", "y", "z"))
    is_linear = integers("is_linear") .== 1
    jacobian_rows, jacobian_columns, hessian_rows, hessian_columns = (
        integers("$(matrix)_$axis") .+ 1
        for matrix in ("jacobian", "hessian") for axis in ("rows", "columns")
    )
    pairs = (split(word, '='; limit = 2) for word in words("options"))
    options = Dict{String,Any}(name => option(String(text)) for (name, text) in pairs)
    objective(x) = ask("objective", x)[1]
    gradient!(out, x) = out .= ask("gradient", x)
    constraints!(out, x) = out .= ask("constraints", x)
    jacobian!(out, x) = out .= ask("jacobian", x)
    hessian!(out, x, y, sigma = 1.0) = out .= ask("hessian", x, y, [sigma])
    iterate(parts...) = lock(() -> send("iterate", map(numbers, parts)...), LOCK)
    return (; n, m, n_eq, lb, ub, x0, y0, z0, is_linear, options, jacobian_rows, jacobian_columns,
            hessian_rows, hessian_columns, objective, gradient!, constraints!, jacobian!, hessian!,
            iterate)
end

"The Jacobian as a dense matrix, for a problem from this client or from degen export."
function jacobian(p, x)
    matrix = zeros(p.m, p.n)
    places = CartesianIndex.(p.jacobian_rows, p.jacobian_columns)
    matrix[places] = p.jacobian!(zeros(length(places)), x)
    return matrix
end

"The Hessian of sigma f + y'c as a dense matrix."
function hessian(p, x, y, sigma = 1.0)
    matrix = zeros(p.n, p.n)
    values = p.hessian!(zeros(length(p.hessian_rows)), x, y, sigma)
    for (i, j, value) in zip(p.hessian_rows, p.hessian_columns, values)
        matrix[i, j] = matrix[j, i] = value
    end
    return matrix
end

function serve(solve, contract = "")
    # From here on, what the solver prints goes to the standard error stream.
    push!(STREAMS, stdout)
    redirect_stdout(stderr)
    send("hello degen-exec 1", contract)
    while true
        send("problem")
        p = read_problem()
        try
            answer = solve(p)
            for name in (:x, :y, :z)
                haskey(answer, name) && send(name, numbers(answer[name]))
            end
            haskey(answer, :status) && send("status", one_line(answer[:status]))
            send("claim", answer[:claim])
        catch error
            send("error", one_line(sprint(showerror, error)))
        end
    end
end

end
