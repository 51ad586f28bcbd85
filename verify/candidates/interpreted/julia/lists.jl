# Julia compiles Base's functions of these names anew for each closure, which would cost seconds at every start.
# These are interpreted, and their lists have no element type.
map(f, items) = (list = []; for item in items push!(list, f(item)) end; list)
filter(f, items) = (list = []; for item in items f(item) && push!(list, item) end; list)
flatmap(f, items) = (list = []; for item in items, part in f(item) push!(list, part) end; list)
any(f, items) = (for item in items f(item) && return true end; false)
all(f, items) = !any(item -> !f(item), items)
unique(f, items) = (seen = IdDict(); filter(item -> !haskey(seen, f(item)) && (seen[f(item)] = true), items))
joined(lists...) = flatmap(identity, lists)
