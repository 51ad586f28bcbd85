# Whether a statement that `Lenient` left out could change the numbers of a function without a word. Names decide, so
# this errs on the side of saying that it could.

isdefinition(e) = is(e, :function, :macro) || is(e, :(=)) && is(e.args[1], :call, :where)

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

# The names that `start` leads to. Base's are not followed: in a large package, `+` would lead to everything.
function reached(start)
    definitions = IdDict()
    for (m, _, e, _) in Lenient.statements, name in defined(e)
        name in start || !isbases(m, name) || continue
        push!(get!(definitions, name, []), e)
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
    is(e, :macrocall) && return is_for_others(e.args[end], problem)
    problem isa UndefVarError && isdefinition(e) && !occursin(r"Float|Real|Num|Scalar", String(problem.var)) || return false
    signature = e.args[1]
    while is(signature, :where, :(::))
        signature = signature.args[1]
    end
    is(signature, :call) && any(signature.args) do parameter
        is(parameter, :(::)) && mentions(parameter.args[end], problem.var) && !mentions(parameter, :Union)
    end
end

# A missing name is an error when it is met. What could go unnoticed is a lost method beside others of its name, and
# a table that was not filled.
function matters(m, e, problem, needed)
    is(e, :using, :import, :export, :public, :struct, :abstract) && return false
    is_for_others(e, problem) && return false
    any(name -> name in needed && isdefined(m, name) && !isbases(m, name), defined(e)) && return true
    runs = any(==(:__init__), defined(e)) || isempty(defined(e)) || is(e, :for, :while, :let, :if, :block)
    runs && any(name -> name in needed && isstate(m, name), reached(symbols(e)))
end
