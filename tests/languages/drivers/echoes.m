1;
function answer = solve(p)
    fprintf('noise without an end of line');
    if p.n == 1, error("one variable\nis too few"); end
    x = p.x0;
    p.iterate(x, p.y0, p.z0);
    firsts = {p.objective(x), p.gradient(x), p.constraints(x), p.jacobian(x), ...
              p.hessian(x, p.y0, 0.5), p.options.depth};
    status = sprintf('%.17g ', cellfun(@(values) full([values(:); 0](1)), firsts));
    answer = struct('x', x, 'y', p.y0, 'z', p.z0, 'status', status, 'claim', 'gave up');
end
degen_client(@solve, 'options=depth');
