% One loop over the problems. Put your solver in place of solve, and run: octave example_loop.m
% With fmincon that is fmincon(p.fun, p.x0, [], [], [], [], p.lb, p.ub, p.nonlcon, options).

% This stand-in only moves the start into the bounds.
solve = @(p, x0) min(max(x0, p.lb), p.ub);

for entry = degen_index()
    p = entry.problem();
    x = solve(p, p.starts(:, 1));
    fprintf('%s (%s): f = %g', p.name, p.outcome, p.objective(x));
    if ~isempty(p.solutions), fprintf(', and %g at a solution', p.solutions(1).objective); end
    fprintf('\n');
end
