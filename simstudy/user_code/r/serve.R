# Serves one Python process, as session.py describes. It needs only base R.
# Its own functions live apart from the global environment, which is the user's.
local(envir = new.env(parent = baseenv()), {
  message_file <- Sys.getenv("SIMSTUDY_MESSAGE")
  files <- new.env() # the environment in which each of the user's files was run

  receive <- function() {
    if (!length(readLines("stdin", n = 1))) quit(save = "no")
    readRDS(message_file)
  }

  send <- function(...) {
    writeBin(serialize(plain(list(...)), NULL, version = 2), message_file)
    while (sink.number()) sink()
    cat("<simstudy:", "ready>\n") # in two parts, since R prints this source when it crashes
    flush(stdout())
  }

  # Python reads only lists, doubles and texts, without attributes.
  plain <- function(x) {
    if (is.null(x)) return(NULL)
    if (is.list(x)) return(lapply(unname(unclass(x)), plain))
    if (is.character(x)) enc2utf8(as.character(x)) else as.double(x)
  }

  # Python's objects become environments, whose members are fetched when they are first used.
  fetch <- function(id, name, ...) {
    send("fetch", id, name, ...)
    answer <- receive()
    if (!is.null(answer$error)) stop(answer$error, call. = FALSE)
    revive(answer$value)
  }

  revive <- function(x) {
    if (!is.list(x)) return(x)
    if (is.null(x[[".id"]])) return(lapply(x, revive))
    object <- new.env(parent = globalenv())
    lapply(x$members, function(name) delayedAssign(name, fetch(x$.id, name), assign.env = object))
    lapply(x$methods, function(name) object[[name]] <- function(k) fetch(x$.id, name, k))
    lockEnvironment(object)
    object
  }

  seed <- function(number) set.seed(number, "Mersenne-Twister", "Inversion", "Rejection")

  # Run a file from the text that Python sent, and so too the files that it sources.
  run_file <- function(request) {
    home <- new.env(parent = new.env(parent = globalenv()))
    run <- function(name, envir = home) {
      lines <- strsplit(request$texts[[name]], "\n", fixed = TRUE)[[1]]
      eval(parse(text = lines, srcfile = name, keep.source = FALSE, encoding = "UTF-8"), envir)
    }
    parent.env(home)$source <- function(file, local = FALSE, ...) {
      envir <- if (is.environment(local)) local else if (local) parent.frame() else home
      if (is.character(file) && file %in% names(request$texts)) return(invisible(run(file, envir)))
      base::source(file, envir, ...)
    }
    seed(1)
    suppressPackageStartupMessages(run(names(request$texts)[1]))
    files[[request$digest]] <- home
    NULL
  }

  # What Python must know of a function: its arguments, its declarations and its packages.
  describe <- function(request) {
    home <- files[[request$digest]]
    functions <- Filter(function(name) is.function(home[[name]]), ls(home))
    if (!request$name %in% functions) return(list(functions))
    arguments <- as.list(formals(home[[request$name]]))
    is_needed <- vapply(arguments, function(default) identical(default, quote(expr = )), NA)
    is_constant <- function(default) !is.null(default) && all(all.names(default) == "-")
    is_single <- !is_needed & vapply(arguments, is_constant, NA)
    declared <- as.list(attributes(home[[request$name]]))
    declared$srcref <- NULL
    packages <- Filter(function(name) nzchar(system.file(package = name)), unlist(request$packages))
    versions <- vapply(packages, function(name) format(utils::packageVersion(name)), "")
    list(
      functions, names(arguments), is_single, is_needed, names(declared), declared,
      c("R", packages), c(format(getRversion()), versions)
    )
  }

  estimate <- function(request) {
    fit <- files[[request$digest]][[request$name]]
    sample <- revive(request$sample)
    seed(request$seed)
    result <- do.call("fit", c(quote(sample), request$kwargs))
    if (!request$joint) return(as_estimate(result))
    if (!is.list(result)) stop("a joint estimator must return a list", call. = FALSE)
    lapply(result, function(one) if (!is.null(one)) as_estimate(one))
  }

  as_estimate <- function(x) {
    parts <- c("values", "covariance", "interval", "flags", "extras")
    if (is.atomic(x)) x <- list(values = x)
    if (!is.list(x) || is.null(x[["values"]]) || !all(names(x) %in% parts)) {
      stop("an estimator must return numbers, or a list of: ", toString(parts), call. = FALSE)
    }
    numbers <- function(part) {
      found <- if (is.data.frame(x[[part]])) as.matrix(x[[part]]) else unlist(x[[part]])
      if (isS4(found)) found <- as.matrix(found)
      if (!is.null(found) && !is.numeric(found) && !is.logical(found)) {
        stop(part, " must be numbers", call. = FALSE)
      }
      labels <- if (is.matrix(drop(found))) rownames(found) else names(drop(found))
      list(as.double(found), dim(found), labels)
    }
    c(lapply(parts[-4], numbers), list(as.character(x[["flags"]])))
  }

  repeat {
    request <- receive()
    warned <- character()
    note <- function(warning) {
      warned <<- utils::head(union(warned, conditionMessage(warning)), 20)
      invokeRestart("muffleWarning")
    }
    answer <- tryCatch(
      list("done", withCallingHandlers(get(request$task)(request), warning = note)),
      error = function(error) list("error", paste(conditionMessage(error), collapse = " "))
    )
    send(answer[[1]], answer[[2]], warned)
  }
})
