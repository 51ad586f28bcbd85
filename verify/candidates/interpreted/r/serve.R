# Serves an R function to `language.py`; `interpreter.py` describes the pipes.
# Our names are kept out of the user's sight, and theirs out of ours.
local(envir = new.env(parent = baseenv()), {
  EXCEPTION <- 5L # of `Failure`
  CRASH <- 6L
  PROBE <- 2L # of `Request`
  # A file that one of these is told to read, in so many words, is part of the code.
  READERS <- c("source", "sys.source", "sourceCpp", "dyn.load", "load", "readRDS", "read.csv", "read.table", "scan")

  pipes <- paste0("/dev/fd/", commandArgs(TRUE))
  requests <- file(pipes[1], "rb", raw = TRUE)
  answers <- file(pipes[2], "wb", raw = TRUE)
  # The settings come in the environment, since R takes some arguments for its own wherever they stand.
  setting <- function(name) Sys.getenv(paste0("VERIFY_R_", name))
  title <- setting("TITLE")
  leave <- quit
  sourced <- character()
  exit <- NULL # the status that the function asked to quit with; it counts even if the function catches the error

  reply <- function(fields, values = double(), status = raw()) {
    text <- writeBin(enc2utf8(as.character(rbind(names(fields), fields))), raw(), useBytes = TRUE)
    writeBin(c(length(text), 9L * length(values)), answers)
    writeBin(c(text, writeBin(values, raw()), status), answers)
    flush(answers)
  }
  field <- function(key, texts) structure(as.character(texts), names = rep(key, length(texts)))
  describe <- function(error) trimws(strsplit(paste0(conditionMessage(error)[1], " "), "\n")[[1]][1])
  refuse <- function(...) {
    reply(c(error = paste0(...)))
    leave("no")
  }
  replace_in_base <- function(name, value) {
    force(value)
    unlockBinding(name, baseenv())
    assign(name, value, baseenv())
  }

  is_file <- function(path) is.character(path) && length(path) == 1L && file.exists(path) && !dir.exists(path)
  record <- function(path) if (is_file(path)) sourced <<- union(sourced, normalizePath(path))
  watch <- function(name) {
    reader <- get(name)
    body(reader) <- bquote({
      if (!missing(file)) .(record)(file)
      .(body(reader))
    })
    replace_in_base(name, reader)
  }
  # A function may read a file only when it is called.
  scan_code <- function(code) {
    if (is.call(code) && length(code) > 1L && sub(".*::", "", deparse(code[[1]])[1]) %in% READERS) {
      for (path in Filter(is_file, as.list(code)[-1])) record(path)
    }
    if (is.call(code) || is.expression(code)) for (part in Filter(is.call, as.list(code))) scan_code(part)
  }
  sources <- function() {
    done <- 0L
    while (done < length(sourced)) {
      done <- done + 1L
      scan_code(tryCatch(parse(sourced[done], keep.source = FALSE), error = function(error) NULL))
    }
    sourced
  }
  package_files <- function(name) {
    home <- find.package(name)
    c(file.path(home, "DESCRIPTION"), list.files(file.path(home, c("R", "libs")), full.names = TRUE, recursive = TRUE))
  }

  sys.source(file.path(setting("DRIVERS"), "project.R"), environment())
  how_to_install <- function(name) {
    command <- paste0("Rscript -e ", shQuote(paste0("install.packages(", deparse(name), ")")))
    paste0("the R package ", name, " is not installed: ", command)
  }
  installed <- function(name) {
    if (length(find.package(name, quiet = TRUE))) loadNamespace(name) else refuse(how_to_install(name))
  }
  from_package <- function(name) {
    parts <- strsplit(name, ":::?")[[1]]
    if (length(parts) != 2L) return(get0(name, globalenv(), "function"))
    space <- installed(parts[1])
    if (grepl(":::", name) || parts[2] %in% getNamespaceExports(space)) get0(parts[2], space, "function")
  }
  # The function that --call stands for. Its scope is the file's, or that of the package that was named.
  from_call <- function(name) {
    code <- tryCatch(str2lang(setting("MADE")), error = function(error) {
      refuse("cannot read --call: ", sub("^<text>:[0-9:]* ", "", describe(error)))
    })
    scope <- globalenv()
    if (nzchar(setting("FILE"))) {
      from_file(setting("FILE"), name, code)
    } else {
      home <- sub(":::?.*", "", name)
      if (nzchar(home) && (home != name || is.null(from_package(name)))) scope <- installed(home)
      project$absent <- Filter(function(each) !exists(each, scope), free_in(code))
    }
    named <- all.names(code)
    for (each in named[which(named %in% c("::", ":::")) + 1L]) installed(each)
    list(found = eval(code, scope), home = if (isNamespace(scope)) environmentName(scope))
  }
  # Of "f(name = constant, ...)". The text is parsed and never evaluated.
  constants <- function(text) {
    given <- tryCatch(as.list(str2lang(paste0("f", text)))[-1], error = function(error) list(NULL))
    is_constant <- function(x) is.atomic(x) && length(x) == 1L
    if (!all(vapply(given, is_constant, NA)) || sum(nzchar(names(given))) < length(given)) {
      refuse("cannot read ", text, "; give constants by name, as in (expon.scaled=TRUE)")
    }
    given
  }

  load_function <- function() {
    setwd(setting("FOLDER"))
    path <- setting("FILE")
    name <- setting("FUNCTION")
    given <- constants(setting("CONSTANTS"))
    level <- compiler::enableJIT(0) # compiling `source` itself takes longer than all the rest
    for (reader in c("source", "sys.source")) watch(reader)
    made <- if (nzchar(setting("MADE"))) from_call(name)
    if (!is.null(made)) given <- list()
    found <- if (!is.null(made)) made$found else if (nzchar(path)) from_file(path, name) else from_package(name)
    if (!is.function(found)) refuse(title, " has no function \"", name, "\"")
    formal <- as.list(formals(args(found)))
    unknown <- setdiff(names(given), names(formal))
    if (length(unknown) && !"..." %in% names(formal)) refuse(name, " has no argument \"", unknown[1], "\"")
    formal <- formal[!names(formal) %in% names(given) & cumsum(names(formal) == "...") == 0]
    optional <- vapply(seq_along(formal), function(i) !identical(formal[[i]], quote(expr = )), NA)
    home <- if (is.primitive(found)) "base" else environmentName(topenv(environment(found)))
    in_package <- !nzchar(path) && isNamespaceLoaded(home)
    added <- Filter(function(name) dirname(find.package(name)) != .Library || name == home, loadedNamespaces())
    reply(c(
      file = if (in_package) find.package(home) else path,
      version = if (in_package) as.character(getNamespaceVersion(home)) else "",
      package = R.version.string,
      field("source", c(sources(), unlist(lapply(setdiff(added, "base"), package_files)))),
      field("parameter", paste0(names(formal), ifelse(optional, "=", ""))),
      field("note", project$notes),
      field("used", project$used),
      field("reached", project$reached),
      field("constant", sprintf("`%s` = %s", names(given), vapply(given, deparse, "", control = "all"))),
      field("step", project$steps),
      field("scope", made$home),
      folder = getwd(),
      probe = ""
    ))
    compiler::enableJIT(level)
    list(found = found, given = given)
  }

  number <- function(value, count = 1L) {
    if (!is.numeric(value) && !is.complex(value)) {
      kind <- if (is.null(value)) "NULL" else if (identical(value, NA)) "NA" else paste("a", class(value)[1])
      stop("it returned ", kind, ", not a number")
    }
    if (length(value) != count) stop(length(value), " values came back for ", count, " point", if (count > 1L) "s")
    if (is.complex(value)) ifelse(Im(value) == 0, Re(value), NaN) else as.double(value)
  }

  # R recycles vectors and takes first elements without a word, so a call never holds two different points.
  # Code for vectors may fail on a single number, as `rowSums(sapply(...))` does; it is then given the point twice.
  # Only R's own besselI is known to go element by element, and so takes a batch whole. Even besselK does not:
  # at a subnormal argument it returns what the element before left in its work space.
  evaluator <- function(found, given, count) {
    elementwise <- identical(found, besselI)
    columns <- lapply(paste0("column", seq_len(count)), as.name)
    call_at <- function(index) as.call(c(quote(found), lapply(columns, function(x) call("[", x, index)), given))
    compiler::cmpfun(eval(bquote(function(all, from, to) {
      for (j in seq_along(all)) assign(paste0("column", j), all[[j]][from:to])
      size <- to - from + 1L
      values <- double(size)
      status <- raw(size)
      causes <- character()
      fail <- function(places, kind, key, cause) {
        status[places] <<- as.raw(kind)
        if (!key %in% names(causes)) causes[key] <<- cause
      }
      whole <- if (elementwise) tryCatch(.(call_at(TRUE)), error = function(error) NULL)
      i <- if (length(whole) == size) size else 0L
      if (i) values <- whole
      while (i < size) {
        calling <- TRUE
        error <- tryCatch(error = identity, while (i < size) {
          i <- i + 1L
          value <- .(call_at(quote(i)))
          if (!is.null(exit)) stop("quit")
          if (!is.double(value) || is.object(value) || length(value) != 1L) {
            calling <- FALSE
            value <- number(value)
            calling <- TRUE
          }
          values[i] <- value
        })
        if (is.null(error)) break
        pair <- if (calling && is.null(exit)) tryCatch(number(.(call_at(quote(c(i, i)))), 2L), error = function(e) NULL)
        if (!is.null(exit)) {
          fail(i, CRASH, "crash", paste0("it called quit(status = ", exit, ")"))
          exit <<- NULL
        } else if (!is.null(pair) && identical(pair[1], pair[2])) {
          values[i] <- pair[1]
          causes["pair"] <- describe(error)
        } else {
          fail(i, EXCEPTION, "exception", describe(error))
        }
      }
      absent <- is.na(values) & !is.nan(values)
      if (any(absent)) fail(absent, EXCEPTION, "exception", "it returned NA, not a number")
      reply(causes, values, status)
    })))
  }

  # The ways to take one number from a result. A vector that is longer than the order may hold one for each order.
  picks <- function(value, text = "{call}", depth = 2L) {
    if (is.numeric(value) && length(value) == 1L) return(text)
    if (!depth || !(is.list(value) || is.numeric(value))) return(character())
    places <- seq_len(min(length(value), 8L))
    keys <- if (is.null(names(value))) character(length(places)) else names(value)[places]
    steps <- ifelse(nzchar(keys), vapply(keys, deparse, ""), places)
    by_order <- if (!any(nzchar(keys)) && is.numeric(value)) c(if (length(value) > 2L) "{order} + 1", "{order}")
    inner <- lapply(places, function(i) picks(value[[i]], paste0(text, "[[", steps[i], "]]"), depth - 1L))
    c(sprintf("%s[[%s]]", text, by_order), unlist(inner))
  }
  # What is missing at a mild point is ours to tell, since no point would fare better.
  probe <- function(found, point, given) {
    value <- tryCatch(do.call(found, c(as.list(point), given)), error = identity)
    exit <<- NULL
    if (!inherits(value, "error")) return(field("pick", setdiff(picks(value), "{call}")))
    if (inherits(value, "packageNotFoundError")) return(c(error = how_to_install(value$package)))
    absent <- intersect(strsplit(describe(value), "[^[:alnum:]._]+")[[1]], project$absent)
    field("error", if (length(absent)) explain_absent(absent[1]))
  }

  options(warn = -1, device = function(...) grDevices::pdf(NULL)) # a plot would leave a file behind
  loaded <- tryCatch(load_function(), error = function(error) refuse("cannot load ", title, ": ", describe(error)))
  count <- as.integer(setting("COUNT"))
  for (name in c("quit", "q")) {
    replace_in_base(name, function(save = "default", status = 0, runLast = TRUE) {
      exit <<- status
      stop("quit")
    })
  }
  answer <- if (count) evaluator(loaded$found, loaded$given, count)
  while (length(header <- readBin(requests, "integer", 2L))) {
    size <- header[2]
    if (header[1] == PROBE) {
      point <- readBin(requests, "double", size)
      reply(probe(loaded$found, point, loaded$given))
      next
    }
    columns <- lapply(seq_len(count), function(j) readBin(requests, "double", size))
    if (header[1]) for (i in seq_len(size)) answer(columns, i, i) else answer(columns, 1L, size)
  }
})
