% Serves a MATLAB function to `language.py`; `interpreter.py` describes the pipes.
% The function may close all files and clear all functions, so a pipe is opened for each use, and ours are locked.
1;

function text = verify_setting(name)
  text = getenv(["VERIFY_OCTAVE_" name]);
end

function verify_reply(fields, values, status)
  mlock();
  text = "";
  for word = fields, text = [text strrep(word{1}, "\0", " ") "\0"]; end
  out = fopen(["/dev/fd/" argv(){2}], "w");
  fwrite(out, [numel(text), 9 * numel(values)], "int32");
  fwrite(out, text);
  fwrite(out, values, "double");
  fwrite(out, status, "int8");
  fclose(out);
end

% An error in one line, at the user's own file and line.
function text = verify_describe(problem)
  mlock();
  text = problem.message;
  place = regexp(text, 'parse error near line (\d+) of file ([^\n]*)\s*([^\n]*)', "tokens", "once");
  if ~isempty(place)
    [~, name, ending] = fileparts(place{2});
    if strcmp(name, "verify_copy"), file = verify_setting("TITLE"); else, file = [name ending]; end
    text = sprintf("%s:%s: Octave cannot read it: %s", file, place{1}, place{3});
  end
  text = regexprep(strtok(text, "\n"), ' near line \d+, column \d+$', "");
end

function value = verify_number(value)
  mlock();
  if ~isnumeric(value), error("it returned a %s, not a number", class(value)); end
  if numel(value) ~= 1, error("%d values came back for 1 point", numel(value)); end
  if imag(value) ~= 0, value = NaN; end  % as in every language: there is no real value
  value = full(double(real(value)));
end

% The ways to index a value that end at a number. An array may hold the orders up to the one that was asked.
function ways = verify_ways(value, depth)
  mlock();
  MOST_ITEMS = 8;
  ways = {};
  if isfloat(value) && isscalar(value)
    ways = {""};
  elseif isfloat(value) && ~isempty(value)
    ways = [{"(end)"}, arrayfun(@(i) sprintf("(%d)", i), 1:min(numel(value) - 1, MOST_ITEMS), "UniformOutput", false)];
  elseif depth && isstruct(value) && isscalar(value)
    for name = fieldnames(value)'
      for way = verify_ways(value.(name{1}), depth - 1), ways{end + 1} = ["." name{1} way{1}]; end
    end
  elseif depth && iscell(value)
    for i = 1:min(numel(value), MOST_ITEMS)
      for way = verify_ways(value{i}, depth - 1), ways{end + 1} = sprintf("{%d}%s", i, way{1}); end
    end
  end
end

function fields = verify_probe(f, point)
  mlock();
  fields = {};
  for place = eval(verify_setting("OUTPUTS"))
    results = cell(1, place);
    try
      [results{:}] = f(point{:});
    catch problem
      is_in_call = ~isempty(problem.stack) && ~isempty(regexp(problem.stack(1).name, 'verify_call$', "once"));
      if is_in_call && any(strcmp(problem.identifier, {"Octave:undefined-function", "Octave:invalid-fun-call"}))
        fields = {"error", ["--call: " verify_describe(problem)]};
      end
      continue;
    end
    for way = verify_ways(results{place}, 2)
      pick = ["{call}" way{1}];
      if place > 1
        pick = ["[" repmat("~, ", 1, place - 1) "y] = {call};"];
        if ~isempty(way{1}), pick = [pick " y = y" way{1} ";"]; end
      end
      fields = [fields, {"pick", pick}];
    end
  end
  if isequal(fields, {"pick", "{call}"}), fields = {}; end
end

% MATLAB code for scalars may take a vector without a word and be wrong, so a call holds one point.
function verify_answer(f, points)
  mlock();
  EXCEPTION = 5;  % of `Failure`
  values = status = zeros(1, columns(points));
  causes = {};
  for i = 1:columns(points)
    try
      value = f(points{:, i});
      if ~(isa(value, "double") && isscalar(value) && isreal(value)), value = verify_number(value); end
      values(i) = value;
    catch problem
      status(i) = EXCEPTION;
      if isempty(causes), causes = {"exception", verify_describe(problem)}; end
    end
  end
  verify_reply(causes, values, status);
end

function f = verify_load()
  try
    eval(verify_setting("CALL"));
  catch problem
    error("--call: Octave cannot read it: %s", strtok(strtrim(strrep(problem.message, "parse error:", "")), "\n"));
  end
  try
    eval(verify_setting("SETUP"));
    if ~exist("copy", "var"), __parse_file__(eval(verify_setting("FIELDS")){2}); end
  catch problem
    error("cannot load %s: %s", verify_setting("TITLE"), verify_describe(problem));
  end
end

function verify_serve()
  mlock();
  [ONE_BY_ONE, PROBE] = deal(1, 2);  % of `Request`
  [count, singles] = deal(eval(verify_setting("COUNT")), eval(verify_setting("SINGLES")));
  try
    f = verify_load();
  catch problem
    verify_reply({"error", problem.message}, [], []);
    return;
  end
  verify_reply([eval(verify_setting("FIELDS")), {"package", ["Octave " version()], "probe", ""}], [], []);
  while true
    in = fopen(["/dev/fd/" argv(){1}], "r");
    header = fread(in, 2, "int32");
    if numel(header) < 2, return; end
    numbers = fread(in, [header(2), max(count, 1)], "double")';
    fclose(in);
    points = num2cell(numbers);
    points(singles, :) = num2cell(single(numbers(singles, :)));
    if header(1) == PROBE
      verify_reply(verify_probe(f, points), [], []);
    elseif header(1) == ONE_BY_ONE
      for i = 1:header(2), verify_answer(f, points(:, i)); end
    else
      verify_answer(f, points);
    end
  end
end

crash_dumps_octave_core(false);
warning("off", "all");
verify_serve();
