# For `serve.R`: loading a file with what it needs of the package or the files around it. Each step is a line of R
# that is run here and again by a reproducer. What code needs is judged by names alone.
project <- new.env()
project$steps <- project$notes <- project$absent <- character()
project$failures <- list()

quoted <- function(text) paste(deparse(text, width.cutoff = 500L), collapse = "")
is_call_to <- function(code, names) is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% names
is_assignment <- function(code) is_call_to(code, c("<-", "=", "<<-"))
is_definition <- function(code) is_assignment(code) && is_call_to(code[[3]], "function")
parts_of <- function(code) Filter(function(part) !identical(part, quote(expr = )), as.list(code))
from_here <- function(path) {
  ways <- strsplit(normalizePath(c(getwd(), path)), "/", fixed = TRUE)
  size <- min(lengths(ways))
  shared <- sum(cumprod(ways[[1]][seq_len(size)] == ways[[2]][seq_len(size)]))
  paste(c(rep("..", length(ways[[1]]) - shared), ways[[2]][-seq_len(shared)]), collapse = "/")
}

# The variables that code sets or changes when it runs.
targets_of <- function(code) {
  if (!is.call(code) || is_call_to(code, "function")) return(character())
  target <- if (is_assignment(code) || is_call_to(code, c("for", "assign"))) code[[2]]
  while (is.call(target) && length(target) > 1L) target <- target[[2]]
  unique(c(as.character(target), unlist(lapply(parts_of(code), targets_of))))
}
outer_targets_of <- function(code) {
  if (is_call_to(code, "<<-")) targets_of(code) else if (is.call(code)) unlist(lapply(parts_of(code), outer_targets_of))
}

# The names that code takes from outside itself.
free_in <- function(code) {
  if (is.name(code)) return(as.character(code))
  if (!is.call(code) && !is.pairlist(code) || is_call_to(code, c("::", ":::"))) return(character())
  if (is_call_to(code, c("$", "@"))) return(free_in(code[[2]]))
  names <- unique(as.character(unlist(lapply(parts_of(code), free_in))))
  if (!is_call_to(code, "function")) return(names)
  setdiff(names, c(names(code[[2]]), setdiff(targets_of(code[[3]]), outer_targets_of(code))))
}

# The places among `statements` of those that set any of `names`, or anything that these need in turn.
needed_places <- function(statements, names, wanted = identity) {
  targets <- lapply(statements, targets_of)
  places <- integer()
  repeat {
    more <- setdiff(which(vapply(targets, function(each) any(each %in% wanted(names)), NA)), places)
    if (!length(more)) return(structure(sort(places), needs = names))
    places <- c(places, more)
    names <- union(names, unlist(lapply(statements[more], free_in)))
  }
}

parsed <- function(path) tryCatch(as.list(parse(path, keep.source = FALSE)), error = function(error) list())
line_of <- function(path, place) attr(parse(path, keep.source = TRUE), "srcref")[[place]][1]
step <- function(...) {
  project$steps <- c(project$steps, paste0(...))
  eval(str2lang(paste0(...)), globalenv())
}

# A statement that fails is left out and remembered.
run_file <- function(path) {
  shown <- from_here(path)
  code <- parse(shown, keep.source = FALSE)
  record(path)
  project$failures <- Filter(function(failure) failure$path != path, project$failures)
  before <- length(project$failures)
  for (i in seq_along(code)) {
    tryCatch(eval(code[[i]], globalenv()), error = function(error) {
      cause <- if (inherits(error, "packageNotFoundError")) how_to_install(error$package) else describe(error)
      failure <- list(path = path, code = code[[i]], cause = paste0(cause, ", at ", shown, ":", line_of(path, i)))
      project$failures <- c(project$failures, list(failure))
    })
  }
  tolerant <- "for (.each in parse(%s)) try(eval(.each, globalenv()), silent = TRUE)  # some statements fail"
  line <- if (length(project$failures) > before) tolerant else "source(%s)"
  project$steps <- c(project$steps, sprintf(line, quoted(shown)))
}

# As R builds a package: its imports, its private data, and its files in the order of Collate or of the C locale.
run_package <- function(home, path) {
  about <- read.dcf(file.path(home, "DESCRIPTION"), c("Package", "Collate", "Depends"))[1, ]
  directives <- parsed(file.path(home, "NAMESPACE"))
  for (name in c("DESCRIPTION", "NAMESPACE")) record(file.path(home, name))
  is_there <- function(name) length(find.package(name, quiet = TRUE)) > 0L
  whole <- trimws(sub("\\(.*", "", strsplit(about[["Depends"]], ",")[[1]]))
  for (each in Filter(function(each) is_call_to(each, "import"), directives)) {
    whole <- c(whole, as.character(Filter(Negate(is.call), as.list(each)[-1])))
  }
  lacking <- setdiff(whole, c("R", NA))
  for (name in Filter(is_there, lacking)) step("library(", quoted(name), ")")
  for (each in Filter(function(each) is_call_to(each, "importFrom"), directives)) {
    words <- as.character(as.list(each)[-1])
    lacking <- c(lacking, words[1])
    if (!is_there(words[1])) next
    step("for (.each in ", quoted(words[-1]), ") assign(.each, getExportedValue(", quoted(words[1]), ", .each))")
  }
  project$lacking <- Filter(Negate(is_there), lacking)
  data <- file.path(home, "R", "sysdata.rda")
  if (file.exists(data)) {
    record(data)
    step("load(", quoted(from_here(data)), ")")
  }
  files <- sort(list.files(file.path(home, "R"), "^[[:alnum:]].*\\.[RrSsq]$"), method = "radix")
  if (!is.na(about[["Collate"]])) files <- intersect(scan(text = about[["Collate"]], what = "", quiet = TRUE), files)
  files <- file.path(home, "R", union(files, basename(path)))
  for (file in files) run_file(file)
  project$used <- paste0("the R package ", about[["Package"]], ", from its sources in ", from_here(file.path(home, "R")))
  files
}

# Only the statements of the files beside `path` that set what is still missing. Whether there were any.
run_siblings <- function(path, names) {
  missing <- function(names) Filter(function(name) !exists(name, globalenv()), names)
  if (!length(missing(names))) return(FALSE)
  files <- setdiff(list.files(dirname(path), "\\.[Rr]$", full.names = TRUE), path)
  code <- lapply(files, parsed)
  homes <- rep(files, lengths(code))
  statements <- as.list(do.call(c, code))
  places <- needed_places(statements, names, missing)
  for (name in missing(attr(places, "needs"))) {
    setting <- Filter(function(i) name %in% targets_of(statements[[i]]) && !is_call_to(statements[[i]], "for"), places)
    versions <- split(statements[setting], homes[setting])
    if (length(unique(versions)) > 1L) {
      both <- paste(basename(names(versions)), collapse = " and ")
      refuse(title, " needs ", name, ", which ", both, " define differently; source() the right one in it")
    }
  }
  # Functions come first, since a constant of one file may be computed by a function of another.
  is_function <- vapply(statements[places], is_definition, NA)
  for (some in list(places[is_function], places[!is_function])) {
    for (file in unique(homes[some])) {
      record(file)
      own <- as.double(sequence(lengths(code))[some[homes[some] == file]])
      step("eval(parse(", quoted(from_here(file)), ")[", quoted(own), "], globalenv())")
    }
  }
  if (length(places)) project$used <- paste("definitions from", toString(vapply(unique(homes[places]), from_here, "")))
  length(places) > 0L
}

# Each way to an assignment of a function to `name` within another function: its indices, and the parameters around it.
nested_ways <- function(code, name, at = integer(), parameters = NULL) {
  if (length(at) > 1L && is_definition(code) && identical(code[[2]], as.name(name))) {
    return(list(list(at = at, parameters = parameters)))
  }
  if (is_call_to(code, "function")) parameters <- c(parameters, names(code[[2]]))
  places <- which(vapply(as.list(code), is.call, NA))
  do.call(c, lapply(unname(places), function(i) nested_ways(code[[i]], name, c(at, i), parameters)))
}

# Defines a nested function at the top, with the statements around it that it needs, and gives the names that these use.
lift <- function(path, keys) {
  code <- parse(path, keep.source = FALSE)
  name <- keys[length(keys)]
  ways <- nested_ways(code, name)
  if (length(keys) > 1L) ways <- Filter(function(way) keys[1] %in% targets_of(code[[way$at[1]]]), ways)
  if (!length(ways)) return(NULL)
  if (length(ways) > 1L) refuse(title, " defines ", name, " within several functions; write OUTER$", name)
  at <- ways[[1]]$at
  blocks <- Filter(function(size) is_call_to(code[[at[seq_len(size)]]], "{"), seq_len(length(at) - 1L))
  around <- do.call(c, lapply(blocks, function(size) {
    lapply(setdiff(seq_along(code[[at[seq_len(size)]]]), c(1L, at[size + 1L])), function(i) c(at[seq_len(size)], i))
  }))
  around <- c(around, list(at))
  places <- needed_places(lapply(around, function(each) code[[each]]), name)
  open <- intersect(attr(places, "needs"), ways[[1]]$parameters)
  if (length(open)) refuse(name, " needs ", open[1], ", a parameter of the function around it; use --call on that")
  shown <- deparse(as.name(name), backtick = TRUE)
  indices <- quoted(lapply(around[places], as.double))
  file <- quoted(from_here(path))
  step(shown, " <- local({ for (.at in ", indices, ") eval(parse(", file, ")[[.at]]); ", shown, " })")
  project$reached <- name
  setdiff(attr(places, "needs"), unlist(lapply(around[places], function(each) targets_of(code[[each]]))))
}

value_at <- function(keys) {
  Reduce(function(holder, key) if (is.list(holder) || is.environment(holder)) holder[[key]], keys, globalenv())
}

explain_absent <- function(name) {
  causes <- c(
    if (name %in% project$routines) "compiled code is not built here, so install the package and write R:PACKAGE:::FUNCTION",
    vapply(project$failures, function(failure) failure$cause, ""),
    vapply(project$lacking, how_to_install, "")
  )
  user <- if (name %in% project$in_call) "--call" else title
  paste(c(paste0(user, " uses ", name, ", which is not defined"), utils::head(causes, 1L)), collapse = "; ")
}

run_all <- function(path) {
  home <- dirname(dirname(path))
  if (basename(dirname(path)) == "R" && is_file(file.path(home, "DESCRIPTION"))) return(run_package(home, path))
  run_file(path)
  path
}

# The function of a name, once all that it or `call` needs is loaded.
# Paths in the file start from the current folder, as in R; if fewer statements fail so, from the file's own.
from_file <- function(path, name, call = NULL) {
  path <- normalizePath(path)
  start_in <- function(folder) {
    rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
    project$steps <- character()
    project$failures <- list()
    setwd(folder)
    run_all(path)
  }
  here <- getwd()
  files <- start_in(here)
  failed <- length(project$failures)
  if (failed && dirname(path) != here) {
    start_in(dirname(path))
    if (length(project$failures) >= failed) start_in(here)
  }
  keys <- strsplit(name, "$", fixed = TRUE)[[1]]
  statements <- do.call(c, lapply(union(files, grep("\\.[Rr]$", sourced, value = TRUE)), parsed))
  needs <- function(names) attr(needed_places(statements, names), "needs")
  named <- unlist(lapply(statements, all.names))
  project$routines <- named[which(named %in% c(".C", ".Call", ".Fortran", ".External")) + 1L]
  project$in_call <- free_in(call)
  names <- c(keys[1][length(keys) > 0L], project$in_call)
  if (length(keys) && !is.function(value_at(keys))) {
    holders <- Filter(function(holder) is.function(value_at(c(holder, keys))), ls(globalenv()))
    choices <- paste0(holders, "$", name, collapse = " or ")
    if (length(holders) > 1L) refuse('"', name, '" may be ', choices, "; name one of them")
    keys <- c(holders, keys)
    if (length(holders)) project$reached <- paste(keys, collapse = "$")
    names <- c(names, holders, if (!length(holders)) lift(path, keys))
    if (!length(holders) && length(project$reached)) keys <- project$reached
  }
  foreign <- setdiff(needs(names), unlist(lapply(statements, targets_of)))
  if (length(files) == 1L && run_siblings(path, foreign) && failed) run_file(path)
  names <- needs(names)
  for (failure in project$failures) {
    # The functions that it calls may set variables too, but what the audited one sets it sets again.
    called <- needed_places(statements, free_in(failure$code), function(names) setdiff(names, keys[1]))
    changed <- intersect(c(targets_of(failure$code), unlist(lapply(statements[called], outer_targets_of))), names)
    if (!length(changed)) next
    refuse("cannot load ", title, ": ", failure$cause, "; the function needs ", changed[1], ", which that sets")
  }
  project$absent <- Filter(function(name) !exists(name, globalenv()), names)
  causes <- unique(vapply(project$failures, function(failure) failure$cause, ""))
  if (length(causes)) {
    more <- if (length(causes) > 2L) paste0("; and ", length(causes) - 2L, " more")
    first <- paste(utils::head(causes, 2L), collapse = "; ")
    project$notes <- paste0("statements that fail when the file is loaded were left out: ", first, more)
  }
  value_at(keys)
}
