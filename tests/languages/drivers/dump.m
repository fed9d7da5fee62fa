1;
function show(key, varargin)
    fprintf('%s', key);
    for value = varargin
        assert(isreal(value{1}));
        if ~isempty(value{1}), fprintf(' %.17g', full(double(value{1}))); end
    end
    fprintf('\n');
end
function value = truth(value)
    if isempty(value), value = -1; end
end

for entry = degen_index()
    p = entry.problem();
    show('name', entry.name); show('variable', p.variables{1}); show('outcome', p.outcome);
    show('index', entry.n, entry.m, entry.n_eq, truth(entry.licq), truth(entry.has_critical));
    show('limits', p.lb, p.ub, p.cl, p.cu);
    show('sparsity', [p.jacobian_rows; p.jacobian_columns; p.hessian_rows; p.hessian_columns] - 1);
    points = p.starts;
    if ~isempty(p.solutions), points = [points, p.solutions.x]; end
    y = (1:p.m)' / 4;
    for x = points
        % Through fmincon's arguments, whose Hessian has sigma = 1.
        [f, g] = p.fun(x);
        [c, ceq, gc, gceq] = p.nonlcon(x);
        jacobian = [gceq, gc]';
        lambda = struct('eqnonlin', y(1:p.n_eq), 'ineqnonlin', y(p.n_eq + 1:end));
        assert(isequaln(p.hessianfcn(x, lambda), p.hessian(x, y, 1)));
        hessian = p.hessian(x, y, 0.5);
        show('values', x, f, g, ceq, c, jacobian(p.jacobian_rows + p.m * (p.jacobian_columns - 1)), ...
             hessian(p.hessian_columns + p.n * (p.hessian_rows - 1)));
    end
    for s = p.solutions
        show('solution', s.objective, truth(s.is_global), s.multiplier, s.vertices, s.rays, s.critical);
    end
    for trap = p.traps
        show('trap', trap.x, trap.kind);
    end
end
