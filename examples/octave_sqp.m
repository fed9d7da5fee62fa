% Octave's sqp for degen check. Run it beside degen_client.m, as: octave -q octave_sqp.m
1;

function part = rows_of(values, rows)
    part = full(values(rows, :));
end

function answer = solve(p)
    % sqp wants h = 0 and g >= 0, and without a Hessian it uses BFGS.
    [equalities, inequalities] = deal(1:p.n_eq, p.n_eq + 1:p.m);
    h = {@(x) rows_of(p.constraints(x), equalities), @(x) rows_of(p.jacobian(x), equalities)};
    g = {@(x) -rows_of(p.constraints(x), inequalities), @(x) -rows_of(p.jacobian(x), inequalities)};
    if isempty(equalities), h = []; end
    if isempty(inequalities), g = []; end
    [x, ~, info, ~, ~, lambda] = sqp(p.x0, {p.objective, p.gradient}, h, g, [], []);
    answer = struct('x', x, 'claim', 'gave up', 'status', sprintf('info %d', info));
    if info == 101
        answer.claim = 'solved';
        answer.y = [-lambda(equalities)(:); lambda(inequalities)(:)];
    elseif info == 104
        answer.claim = 'stopped';
    end
end

warning('off', 'all');
% sqp turns its bounds into constraints, so it gets them as such. Its tolerance is sqrt(eps).
% Its QP solver reports dependent equalities and a Hessian that is not finite by errors.
degen_client(@solve, 'tol=1.5e-8; bounds=constraints; gives_up_on=qp: ');
