function p = degen_for_fmincon(p)
% Adds the arguments of fmincon to a problem from degen export or from degen_client:
%
%   options = optimoptions('fmincon', 'SpecifyObjectiveGradient', true, ...
%       'SpecifyConstraintGradient', true, 'HessianFcn', p.hessianfcn);
%   x = fmincon(p.fun, p.x0, [], [], [], [], p.lb, p.ub, p.nonlcon, options);
%
% Then y is [lambda.eqnonlin; lambda.ineqnonlin], and z is lambda.upper - lambda.lower.
    if ~isfield(p, 'x0'), p.x0 = p.starts(:, 1); end
    p.fun = @(x) fun(p, x);
    p.nonlcon = @(x) nonlcon(p, x);
    p.hessianfcn = @(x, lambda) p.hessian(x, [lambda.eqnonlin(:); lambda.ineqnonlin(:)], 1);
end

function [f, g] = fun(p, x)
    f = p.objective(x);
    if nargout > 1, g = p.gradient(x); end
end

function [c, ceq, gc, gceq] = nonlcon(p, x)
    values = p.constraints(x);
    ceq = values(1:p.n_eq, 1);
    c = values(p.n_eq + 1:end, 1);
    if nargout > 2
        gradients = p.jacobian(x).';
        gceq = gradients(:, 1:p.n_eq);
        gc = gradients(:, p.n_eq + 1:end);
    end
end
