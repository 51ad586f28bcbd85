module Lenient # loads a file statement by statement, and leaves out those that fail or that manage packages
Base.Experimental.@compiler_options compile=min optimize=0 infer=false
const statements = [] # each is [module, place, code, error or nothing]
is(e, heads...) = e isa Expr && (for head in heads e.head === head && return true end; false)
mentions(e, name) = e === name || e isa Expr && (for part in e.args mentions(part, name) && return true end; false)
calls(e, name) = is(e, :call, :macrocall) && (e.args[1] isa GlobalRef ? e.args[1].name : e.args[1]) === Symbol(name)
swap(e, new) = e === :include ? new : e isa Expr && !is(e, :kw) ? Expr(e.head, Any[swap(a, new) for a in e.args]...) : e
function load(m, file, change = identity)
    outer = Base.source_path(nothing)
    path = task_local_storage()[:SOURCE_PATH] = abspath(dirname(something(outer, "")), file)
    try
        each(m, Any[e isa Expr ? change(e) : e for e in Meta.parseall(read(path, String); filename = path).args])
    finally
        task_local_storage()[:SOURCE_PATH] = outer
    end
end
each(m, code, at = LineNumberNode(0)) = for e in code e isa LineNumberNode ? at = e : attempt(m, at, e) end
function attempt(m, at, e)
    (calls(e, "precompile") || calls(e, "@setup_workload") || calls(e, "@compile_workload")) && return
    calls(e, "@doc") && length(e.args) == 4 && return attempt(m, at, e.args[4])
    is(e, :using, :import) && length(e.args) > 1 && return each(m, Any[Expr(e.head, a) for a in e.args], at)
    is(e, :toplevel) && return each(m, e.args, at)
    try
        mentions(e, :Pkg) && !is(e, :using, :import, :module, :function) && error("it uses Pkg")
        if is(e, :module)
            body = Expr(:call, each, Expr(:macrocall, getfield(Base, Symbol("@__MODULE__")), at), e.args[end].args)
            Core.eval(m, Expr(:module, e.args[1:end-1]..., Expr(:block, at, body)))
        else
            Core.eval(m, Expr(:toplevel, at, swap(e, (a...) -> load(m, a[end], length(a) > 1 ? a[1] : identity))))
        end
        push!(statements, Any[m, at, e, nothing])
    catch problem
        calls(e, "@reexport") ? attempt(m, at, e.args[end]) : push!(statements, Any[m, at, e, problem])
    end
end
end
