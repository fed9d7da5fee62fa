function degen_client(solve, contract)
% The client of the protocol degen-exec, version 1, for Octave and MATLAB.
%
%   degen_client(@(p) struct('x', p.x0, 'claim', 'gave up'), 'tol=1e-6; takes=bounds')
%
% The problem is: minimize f(x) subject to lb <= x <= ub, c = 0 for the first n_eq constraints, and
% c <= 0 for the others. p has these, the start x0, y0, z0, options, and the functions of an
% exported problem. The multipliers satisfy f' + J'y + z = 0. An answer has a claim, and may have
% x, y, z and a status. An error counts as a crash, unless the contract has its words in
% gives_up_on. p.iterate(x) or p.iterate(x, y, z) reports an iterate, and is optional.
    if nargin < 2, contract = ''; end
    send('hello degen-exec 1', contract);
    while true
        send('problem', '');
        p = read_problem();
        try
            answer = solve(p);
            for name = {'x', 'y', 'z'}
                if isfield(answer, name{1}), send(name{1}, numbers(answer.(name{1}))); end
            end
            if isfield(answer, 'status'), send('status', one_line(answer.status)); end
            send('claim', answer.claim);
        catch failure
            send('error', one_line(failure.message));
        end
    end
end

function send(keyword, text)
    fprintf(1, '\n@degen %s %s\n', keyword, text);
    if exist('OCTAVE_VERSION', 'builtin'), fflush(stdout); end
end

function text = numbers(values)
    if any(imag(values(:))), error('a complex number was given to degen'); end
    text = sprintf(' %.17g', full(real(values)));
end

function text = one_line(value)
    text = regexprep(num2str(value), '\s+', ' ');
end

function text = read_line(keyword)
    % fgetl would wait for the first character of the line after.
    try
        text = input('', 's');
    catch
        text = '';
    end
    if isempty(text), exit(0); end  % degen has no more problems
    assert(strncmp(text, keyword, numel(keyword)), 'expected %s from degen', keyword);
    text = text(numel(keyword) + 1:end);
end

function values = read(keyword)
    values = reshape(sscanf(read_line(keyword), '%f'), [], 1);
end

function values = ask(keyword, point)
    send(keyword, numbers(point));
    values = read(keyword);
end

function matrix = symmetric(triangle)
    matrix = triangle + tril(triangle, -1).';
end

function options = read_options()
    options = struct();
    for pair = regexp(read_line('options'), '(\w+)=(\S*)', 'tokens')
        [name, text] = pair{1}{:};
        if any(strcmp(text, {'true', 'false'}))
            options.(name) = strcmp(text, 'true');
        elseif isnan(str2double(text))
            options.(name) = text;
        else
            options.(name) = str2double(text);
        end
    end
end

function p = read_problem()
    sizes = read('problem');
    p = struct('n', sizes(1), 'm', sizes(2), 'n_eq', sizes(3));
    p.lb = read('lb');
    p.ub = read('ub');
    p.x0 = read('x');
    p.y0 = read('y');
    p.z0 = read('z');
    p.is_linear = read('is_linear') == 1;
    for name = {'jacobian_rows', 'jacobian_columns', 'hessian_rows', 'hessian_columns'}
        p.(name{1}) = read(name{1}) + 1;
    end
    p.options = read_options();
    p.objective = @(x) ask('objective', x);
    p.gradient = @(x) ask('gradient', x);
    p.constraints = @(x) ask('constraints', x);
    p.jacobian = @(x) sparse(p.jacobian_rows, p.jacobian_columns, ask('jacobian', x), p.m, p.n);
    p.hessian = @(x, y, sigma) symmetric(sparse(p.hessian_rows, p.hessian_columns, ...
        ask('hessian', [x(:); y(:); sigma]), p.n, p.n));
    p.iterate = @(varargin) send('iterate', strjoin(cellfun(@numbers, varargin, 'UniformOutput', false)));
end
