# A statement that `Lenient` left out must not change a number without a word. A missing name is an error when it is
# met. A function that lost a method is made one, since another method might answer in its place. What ran while the
# files were loaded cannot be watched so; there names decide, which errs on the side of refusing.

issignature(e) = is(e, :call) || is(e, :where, :(::)) && issignature(e.args[1])
function isdefinition(e)
    is(e, :macrocall, :const) && return isdefinition(e.args[end])
    is(e, :function, :macro) || is(e, :(=)) && issignature(e.args[1])
end

function symbols(e, found = Set{Symbol}())
    e isa Symbol && push!(found, e)
    e isa QuoteNode && symbols(e.value, found)
    e isa Expr && for part in e.args symbols(part, found) end
    found
end

# The names at the head of a definition.
function head(e)
    e isa Symbol && return Any[e]
    e isa QuoteNode && return head(e.value)
    e isa Expr && !isempty(e.args) || return []
    is(e, :tuple) && return flatmap(head, e.args)
    head(is(e, :.) ? e.args[end] : e.args[1])
end

# The names that a statement gives a value or a method. In a loop with `@eval`, any of the loop's may be one.
function defined(e)
    e isa Expr || return []
    is(e, :macro) && return Any[Symbol("@", name) for name in head(e.args[1])]
    is(e, :function, :(=), :abstract) && return head(e.args[1])
    is(e, :struct) && return head(e.args[2])
    is(e, :for) && return joined(defined(e.args[2]), mentions(e, Symbol("@eval")) ? symbols(e.args[1]) : [])
    is(e, :module, :call) ? [] : flatmap(defined, e.args)
end

const definitions = IdDict() # the statements that define each name

# The names that `start` leads to. Base's are not followed: in a large package, `+` would lead to everything.
function reached(start)
    isempty(definitions) && for (m, _, e, _) in Lenient.statements, name in defined(e)
        isdefined(m, name) && !isbases(m, name) && push!(get!(definitions, name, []), e)
    end
    names, waiting = copy(start), joined(start)
    while !isempty(waiting)
        for e in get(definitions, pop!(waiting), ()), name in symbols(e)
            name in names || (push!(names, name); push!(waiting, name))
        end
    end
    names
end

isbases(m, name) = isdefined(Base, name) && (!isdefined(m, name) || getfield(m, name) === getfield(Base, name))
isstate(m, name) = isdefined(m, name) && !isbases(m, name) && !(getfield(m, name) isa Union{Function,Type,Module}) &&
    (!isconst(m, name) || !isbits(getfield(m, name)))

# Whether a method failed because one of its parameters has another package's type, which no value of ours can have.
# A name in a union or a bound, or one such as `FloatTypes`, may cover plain numbers.
function is_for_others(e, problem)
    is(e, :macrocall, :const) && return is_for_others(e.args[end], problem)
    problem isa UndefVarError && isdefinition(e) && !occursin(r"Float|Real|Num|Scalar", String(problem.var)) || return false
    signature = e.args[1]
    while is(signature, :where, :(::))
        signature = signature.args[1]
    end
    is(signature, :call) && any(signature.args) do parameter
        is(parameter, :(::)) && mentions(parameter.args[end], problem.var) && !mentions(parameter, :Union)
    end
end

isours(value) = value isa Union{Function,DataType,UnionAll} && Base.moduleroot(parentmodule(value)) === Main
declares(e) = is(e, :using, :import, :export, :public, :struct, :abstract, :module)

# Each is [module, name, place, error] for a function that lost a method.
lamed() = flatmap(left_out()) do (m, at, e, problem)
    names = declares(e) || is_for_others(e, problem) ? [] : defined(e)
    map(name -> Any[m, name, at, problem], filter(name -> isdefined(m, name) && isours(getfield(m, name)), names))
end

function disable(m, name, why)
    f = getfield(m, name)
    for method in methods(f).ms
        Base.moduleroot(method.module) === Main && Base.delete_method(method)
    end
    kind = f isa Function ? typeof(f) : Type{f}
    Core.eval(m, :((::$kind)(arguments...; keywords...) = throw(($lacked[] = $(ErrorException(why));))))
end

# The place and error of a statement without which a value that `start` needs may be wrong: a table was not filled,
# or a constant was computed by a function that lost a method.
function spoilt(start)
    needed, used = reached(start), Set{Symbol}()
    for (m, at, e, problem) in Lenient.statements
        starts = any(==(:__init__), defined(e))
        (declares(e) || isdefinition(e) || mentions(e, Symbol("@eval"))) && !starts && continue
        sets = any(name -> name in needed && isdefined(m, name) && !isbases(m, name), defined(e))
        runs = starts || !is(e, :const, :(=)) || is(e, :(=)) && !(e.args[1] isa Symbol)
        sets || runs && any(name -> name in needed && isstate(m, name), reached(symbols(e))) || continue
        problem === nothing ? symbols(e, used) : return Any[at, problem]
    end
    used = reached(used)
    for (_, name, at, problem) in lamed()
        name in used && return Any[at, problem]
    end
end
