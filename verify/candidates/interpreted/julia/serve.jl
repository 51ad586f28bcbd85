# Serves a Julia function to `language.py`; `interpreter.py` describes the pipes.
include("lenient.jl")

# Only this part is compiled. What runs once is interpreted, which starts much sooner.
module VerifyLoop
struct NoNumber <: Exception
    kind::Any
end
number(value::Real) = Float64(value)
number(value::Bool) = throw(NoNumber(Bool))
number(value::Complex) = iszero(imag(value)) ? Float64(real(value)) : NaN
number(value) = throw(NoNumber(typeof(value)))

const lacked = Ref{Any}(nothing) # the error of a call that met something undefined or disabled

# The first exception, if any.
function evaluate(f::F, ::Type{T}, points, from, to, values, status) where {F,T}
    first = nothing
    for i in from:to
        try
            values[i] = number(f(ntuple(j -> convert(fieldtype(T, j), points[i, j]), Val(fieldcount(T)))...))
        catch problem
            status[i] = 5 # `Failure.EXCEPTION`
            problem isa UndefVarError && (lacked[] = problem)
            first === nothing && (first = Some{Any}(problem))
        end
    end
    first
end
end

module VerifyDriver
Base.Experimental.@compiler_options compile=min optimize=0 infer=false
using Base: invokelatest
using ..Lenient: Lenient, is, mentions
using ..VerifyLoop: NoNumber, evaluate, lacked
include("lists.jl")
include("needs.jl")

const ONE_BY_ONE, PROBE = 1, 2 # of `Request`
const MOST_ITEMS = 8 # of a tuple or an array, that are offered as readings
const FLOATS = Any[Float64, Float32, Float16]
const INTEGERS = Any[Int64, Int32, UInt64, UInt32, Int16, UInt16, Int8, UInt8]
const requests, answers = fdio(parse(Int, ARGS[1])), fdio(parse(Int, ARGS[2]))
const absent = String[] # packages
setting(name) = ENV["VERIFY_JULIA_" * name]

struct Refusal <: Exception
    message::String
end
refuse(words...) = throw(Refusal(string(words...)))

function reply(fields, values = Float64[], status = Int8[])
    text = IOBuffer()
    for (key, word) in fields
        write(text, string(key, "\0", '\0' in word ? replace(word, '\0' => ' ') : word, "\0"))
    end
    for part in Any[Int32(text.size), Int32(9 * length(values)), take!(text), values, status]
        write(answers, part)
    end
    flush(answers)
end

cause(problem) = problem isa Union{LoadError,InitError} ? cause(problem.error) : problem
function describe(problem)
    problem = cause(problem)
    problem isa NoNumber && return "it returned a $(problem.kind), not a number"
    if problem isa Meta.ParseError
        place = match(r"([^/\s]+:\d+):\d+\n(?s:.*?)── ([^\n]*)", problem.msg)
        place === nothing || return "$(place[1]): $(place[2])"
    end
    if problem isa UndefVarError
        return "`$(problem.var)` is not defined" * (isempty(absent) ? "" : ", and $(lacking())")
    end
    problem isa ErrorException && return String(first(split(strip(problem.msg), '\n')))
    lines = split(strip(invokelatest(sprint, showerror, problem)), '\n')
    endswith(lines[1], ":") && length(lines) > 1 ? "$(lines[1]) $(lines[2])" : String(lines[1])
end
place(at) = "$(relpath(string(at.file), setting("SHOWN_FROM"))):$(at.line)"
function lacking()
    shown = length(absent) > 4 ? [absent[1:3]; "$(length(absent) - 3) more"] : absent
    "$(join(shown, ", ", " and ")) $(length(absent) == 1 ? "is" : "are") not installed"
end

cure() = isempty(absent) ? "" : "; install what it needs: $(setting("INSTALL"))"

# What is not installed is no fault of the function's, so it is no failure of a point either.
is_lacking() = lacked[] !== nothing && !isempty(left_out())
lack() = ["error" => "$(setting("TITLE")): $(describe(lacked[]))$(cure())"]

left_out() = filter(statement -> statement[4] !== nothing, Lenient.statements)
path_of(m) = m === Main ? "" : parentmodule(m) in (Main, m) ? string(nameof(m)) : "$(path_of(parentmodule(m))).$(nameof(m))"
has_run(file) = any(statement -> statement[2].file === Symbol(file), Lenient.statements)

function follow(m, name)
    for part in split(name, '.')
        m isa Module && isdefined(m, Symbol(part)) || return nothing
        m = getfield(m, Symbol(part))
    end
    m
end

# The module that is the scope, and what the name means there. The modules of the file itself come first.
function search(file, name)
    code = Lenient.statements
    own = map(first, filter(s -> s[2].file === Symbol(file) && !is(s[3], :module, :using, :import), code))
    isempty(name) && return Any[isempty(own) ? Main : own[end], nothing]
    for modules in Any[own, map(first, code)]
        found = unique(m -> follow(m, name), filter(m -> follow(m, name) !== nothing, unique(identity, modules)))
        isempty(found) && continue
        names = map(m -> "$(path_of(m)).$name", found)
        length(found) > 1 && refuse(setting("TITLE"), " has several of that name; write ", join(names, " or "))
        value = follow(found[1], name)
        return value isa Module ? Any[value, nothing] : Any[found[1], value]
    end
    for (_, at, e, problem) in left_out()
        any(==(Symbol(name)), defined(e)) && refuse(place(at), ": ", describe(problem), cure())
    end
    refuse(setting("TITLE"), " has no function \"", name, "\"")
end

# The types of the parameters of a method, each with the bounds of the method's type variables.
function parameter_types(method)
    types = Base.unwrap_unionall(method.sig).parameters
    map(i -> Base.rewrap_unionall(types[i], method.sig), 2:length(types))
end
function spelling(types)
    accepts(T) = any(U -> T <: U, types)
    accepts(Float64) && accepts(Float32) && return ""
    options = filter(accepts, joined(FLOATS, INTEGERS))
    isempty(options) ? "" : string(options[1])
end

# The longest method for numbers gives the names. Parameters that a shorter one lacks are optional.
function parameters(f)
    takes_numbers(method) = all(T -> typeintersect(T, Real) != Union{}, parameter_types(method))
    usable = filter(method -> !method.isva && method.nargs > 1, methods(f).ms)
    any(takes_numbers, usable) && (usable = filter(takes_numbers, usable))
    longest = filter(method -> all(other -> other.nargs <= method.nargs, usable), usable)
    isempty(longest) && return []
    flatmap(2:Int(longest[1].nargs)) do i
        name = String(Base.method_argnames(longest[1])[i])
        word = (startswith(name, "#") ? "" : name) * (any(method -> method.nargs < i, usable) ? "=" : "")
        Any["parameter" => word, "type" => spelling(map(method -> parameter_types(method)[i - 1], longest))]
    end
end

function sources_below(path)
    isdir(path) ? flatmap(sources_below, readdir(path; join = true)) : endswith(path, ".jl") ? Any[path] : []
end
function package_files()
    roots = filter(root -> root !== nothing && !startswith(root, Sys.STDLIB), map(pathof, Base.loaded_modules_array()))
    flatmap(root -> basename(dirname(root)) == "src" ? sources_below(dirname(root)) : [], roots)
end

function inspect(file, root, included)
    name, text = setting("FUNCTION"), setting("CALL")
    for (_, _, e, problem) in left_out()
        cause(problem) isa Meta.ParseError && refuse("cannot load ", setting("TITLE"), ": ", describe(problem))
        package = problem isa ArgumentError ? match(r"^Package (\w+)", problem.msg) : nothing
        package === nothing || package[1] in absent || push!(absent, package[1])
    end
    scope, f = search(file, name)
    fields = Any["file" => file, "package" => "Julia $VERSION", "probe" => ""]
    start = Set{Symbol}()
    for part in split(name, '.') push!(start, Symbol(part)) end
    is_looking = isempty(setting("TYPES"))
    if !isempty(text)
        start = symbols(Meta.parseall(text))
        f = try include_string(scope, text, "--call") catch problem
            refuse("--call: ", replace(describe(problem), r"^--call:\d+: " => ""))
        end
    elseif f === nothing || isempty(methods(f))
        refuse(setting("TITLE"), " has no function \"", name, "\"")
    elseif is_looking
        append!(fields, parameters(f))
    end
    if is_looking && !isempty(left_out())
        lost = spoilt(start)
        lost === nothing || refuse(place(lost[1]), ", which the function may need, failed: ", describe(lost[2]), cure())
        _, at, _, problem = left_out()[1]
        why = isempty(absent) ? "$(place(at)) failed ($(describe(problem)))" : lacking()
        push!(fields, "note" => "$why, so only the definitions that load were used")
    end
    for (m, name, at, problem) in unique(entry -> getfield(entry[1], entry[2]), lamed())
        disable(m, name, "it needs $name, whose method at $(place(at)) failed: $(describe(problem))")
    end
    ran = map(statement -> string(statement[2].file), unique(statement -> statement[2].file, Lenient.statements))
    append!(fields, map(path -> "source" => path, filter(isfile, joined(Any[file], ran, included, package_files()))))
    append!(fields, map(word -> "call" => word, Any[root, path_of(scope), isempty(left_out()) ? "whole" : "lenient"]))
    Any[f, fields]
end

# The ways to index a result that end at a float. An array may hold the orders up to the one that was asked.
function ways(value, depth)
    value isa Number && return value isa Integer ? String[] : [""]
    depth == 0 && return String[]
    steps = if value isa AbstractArray
        places = firstindex(value):min(lastindex(value) - 1, MOST_ITEMS)
        isempty(value) ? [] : joined(Any[Any["[end]", last(value)]], map(i -> Any["[$i]", value[i]], places))
    elseif value isa Tuple
        map(i -> Any["[$i]", value[i]], 1:min(length(value), MOST_ITEMS))
    elseif value isa AbstractDict
        map(key -> Any["[$(repr(key))]", value[key]], keys(value))
    else
        map(name -> Any[".$name", getfield(value, name)], filter(name -> isdefined(value, name), fieldnames(typeof(value))))
    end
    flatmap(step -> map(way -> step[1] * way, ways(step[2], depth - 1)), steps)
end

# Doubles are tried first, and then a whole number as an Int. Other types are tried only for want of a method.
function probe(f, point)
    failure = nothing
    places = filter(i -> isinteger(point[i]), 1:length(point))
    for float in FLOATS, integer in joined(Any[nothing], INTEGERS), whole in (integer === nothing ? [0] : places)
        float === Float64 && (integer === nothing || integer === Int64) || failure[1] isa MethodError || continue
        types = map(i -> i == whole ? integer : float, 1:length(point))
        arguments = map(i -> types[i](point[i]), 1:length(point))
        value = try f(arguments...) catch problem
            problem isa UndefVarError && (lacked[] = problem)
            failure === nothing && (failure = Any[problem, catch_backtrace()])
            continue
        end
        is_lacking() && return lack()
        fields = map(way -> "pick" => "{call}" * way, value isa Number ? [] : ways(value, 2))
        failure === nothing || append!(fields, map(T -> "type" => (T === Float64 ? "" : string(T)), types))
        value isa BigFloat && push!(fields, "note" => "it returns a BigFloat, which was rounded to a double")
        return fields
    end
    problem, trace = failure
    problem isa UndefKeywordError && return ["keyword" => String(problem.var)]
    frames = filter(frame -> !endswith(string(frame.file), "boot.jl"), stacktrace(trace))
    is_in_call = problem isa MethodError && !isempty(frames) && endswith(string(frames[1].file), "--call")
    if is_in_call || problem isa UndefVarError && problem.var in symbols(Meta.parseall(setting("CALL")))
        return ["error" => "--call: " * describe(problem) * cure()]
    end
    is_lacking() ? lack() : []
end

function serve(f, fields)
    types = Tuple{map(name -> getfield(Core, Symbol(name)), split(setting("TYPES")))...}
    # All that can be compiled without a call is compiled now, while no point's time is running.
    count = fieldcount(types)
    if count > 0
        precompile(evaluate, (Core.Typeof(f), Type{types}, Matrix{Float64}, Int, Int, Vector{Float64}, Vector{Int8}))
    else
        for method in unique(method -> method.nargs, methods(f).ms)
            precompile(Tuple{Core.Typeof(f),map(_ -> Float64, 2:Int(method.nargs))...})
        end
    end
    reply(fields)
    while !eof(requests)
        kind, size = Int(read(requests, Int32)), Int(read(requests, Int32))
        if kind == PROBE
            reply(probe(f, read!(requests, Vector{Float64}(undef, size))))
            continue
        end
        points = read!(requests, Matrix{Float64}(undef, size, count))
        values, status = zeros(size), zeros(Int8, size)
        for part in (kind == ONE_BY_ONE ? map(i -> i:i, 1:size) : Any[1:size])
            problem = evaluate(f, types, points, first(part), last(part), values, status)
            fields = is_lacking() ? lack() : problem === nothing ? [] : ["exception" => describe(something(problem))]
            reply(fields, values[part], status[part])
        end
    end
end

function main()
    file, root, included = setting("FILE"), setting("ROOT"), String[]
    empty!(ARGS)
    cd(setting("FOLDER"))
    push!(Base.include_callbacks, (_, path) -> push!(included, path))
    f, fields = try
        Lenient.load(Main, root)
        has_run(file) || file in included || Lenient.load(Main, begin root = file end)
        invokelatest(inspect, file, root, included)
    catch problem
        return reply(["error" => problem isa Refusal ? problem.message : "cannot load $(setting("TITLE")): $(describe(problem))"])
    end
    invokelatest(serve, f, fields)
end
end

VerifyDriver.main()
