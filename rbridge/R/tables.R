# Contingency tables as people hold them. R tabulates; what a frame is, and which labels are totals
# or look alike, is for the engine's reader to say.
#
# A log-linear table is a list of `counts`, and of `offset` and `impossible`, which are NULL or have
# a value for each cell. Rows of a data frame may repeat a cell, which is summed, or miss one.

most_cells <- 2^22

# The table of a test, as `data` for the engine, and its `name`. Its dimensions are x, y and then
# any strata; in the formula y ~ x | z too. `subset` is an expression, and `names` those of x, y, z.
read_table <- function(x, y = NULL, z = NULL, data = NULL, subset = NULL, na.rm = FALSE,
                       names = c(x = "x", y = "y", z = "z")) {
  others <- Filter(Negate(is.null), list(y = y, z = z))
  if (inherits(x, "formula")) {
    if (length(c(z, if (!is.null(data)) y))) refuse("x is a formula; leave out y and z")
    counts <- cross_classify(x, if (is.null(data)) y else data, na.rm, subset = subset)
    return(list(data = as_crosstab(counts), name = name_of(x)))
  }
  if (!all(is.null(data), is.null(subset))) {
    refuse("data and subset are for a formula, and x is none; leave them out")
  }
  if (!length(others)) return(list(data = whole_table(x, na.rm), name = names[[1]]))
  if (any(!is.null(dim(x)), is.list(x), is.null(y))) {
    refuse("x is a table already, or y is missing; pass a table alone, or vectors of labels")
  }
  counts <- count_cases(c(list(x = x), others), NULL, na.rm)
  titles <- unname(names[seq_along(dim(counts))])
  names(dimnames(counts)) <- titles
  list(data = as_crosstab(counts, "columns"), name = paste(titles, collapse = " and "))
}

# A table, a data frame, or a list: with one of those for each stratum, or with named rows.
whole_table <- function(x, na.rm) {
  if (is.list(x) && !is.data.frame(x)) {
    return(lapply(x, function(each) {
      row <- length(dim(each)) < 2 && is.numeric(each) && !is.null(names(each))
      if (row) tally(amounts(each, "x"), names(each)) else as_crosstab(table_counts(each, na.rm))
    }))
  }
  counts <- table_counts(x, na.rm)
  if (is.null(dimnames(counts)) && !is.table(counts)) counts else as_crosstab(counts)
}

table_counts <- function(x, na.rm) {
  if (is.data.frame(x)) return(`class<-`(frame_as_counts(x, "x", na.rm), "table"))
  if (is.null(dim(x))) {
    refuse("x has one dimension; pass a table or y, or use chisquare_exact() for goodness of fit")
  }
  array_counts(x, "x", "fill it in")
}

# Counts with their labels, for the engine. count_cases() leaves a note of how they came about.
as_crosstab <- function(counts, cases = "cases") {
  note <- attr(counts, "counted")
  titles <- names(dimnames(counts))
  axes <- lapply(seq_along(dim(counts)), function(k) {
    levels <- dimnames(counts)[[k]]
    list(
      if (is.null(titles)) "" else enc2utf8(paste(titles[k])), texts(paste(levels)),
      is.null(note) || note$ordered[[k]]
    )
  })
  values <- array(numbers(counts, "x"), dim(counts))
  origin <- if (isTRUE(note$cases)) cases else if (is.table(counts)) "table" else "matrix"
  parts("crosstab", values = values, axes = axes, origin = origin)
}

# Distinct names and levels for every dimension, made up where `x` has none.
axes_of <- function(x) {
  given <- dimnames(x)
  axes <- lapply(seq_along(dim(x)), function(k) {
    make.unique(enc2utf8(paste(if (is.null(given[[k]])) seq_len(dim(x)[k]) else given[[k]])))
  })
  labels <- if (is.null(names(given))) character(length(axes)) else paste(names(given))
  labels[!nzchar(labels)] <- paste0("Var", which(!nzchar(labels)))
  `names<-`(axes, make.unique(enc2utf8(labels)))
}

is_tabulated <- function(x) is.array(x) || inherits(x, "ftable")

array_counts <- function(x, name, gaps = NULL) {
  if (inherits(x, "ftable")) x <- as.table(x)
  values <- amounts(x, name, gaps)
  if (is.null(dim(x))) x <- as.array(x)
  if (!length(x)) refuse(name, " has no cells; pass a table with at least one count")
  shaped_like(values, x)
}

# The counts of a table that R must line other things up with, and so needs without its totals.
read_array <- function(x, name, gaps = NULL) {
  if (is.data.frame(x)) x <- frame_as_matrix(x, name)
  counts <- array_counts(x, name, gaps)
  if (is.null(dimnames(counts))) return(counts)
  kept <- engine("kept_levels", list(as_crosstab(counts), name))
  if (is.null(kept)) counts else do.call(`[`, c(list(counts), kept, drop = FALSE))
}

# Number the distinct rows of some columns, in order of appearance.
group_ids <- function(columns) {
  ids <- 0
  for (column in columns) {
    if (is.factor(column)) column <- as.integer(column)
    keys <- ids * length(column) + match(column, column)
    ids <- match(keys, unique(keys))
  }
  ids
}

# Columns as factors, and the rows in which none is missing.
classify <- function(columns, na.rm, keep_levels = FALSE) {
  kept <- complete_rows(columns, na.rm)
  factors <- lapply(columns, function(column) {
    column <- column[kept]
    if (is.logical(column) && keep_levels) column <- factor(column, c(FALSE, TRUE))
    if (is.factor(column) && (keep_levels || all(tabulate(column, nlevels(column))))) return(column)
    factor(column, exclude = NULL)
  })
  list(factors = factors, kept = kept)
}

complete_rows <- function(columns, na.rm) {
  kept <- rep(TRUE, length(columns[[1]]))
  for (name in names(columns)) {
    column <- columns[[name]]
    if (!is.atomic(column) || length(column) != length(kept)) {
      refuse(name, " must be a vector with a label for each of the ", length(kept), " rows")
    }
    if (anyNA(column) && !na.rm) {
      refuse(name, " is NA in ", sum(is.na(column)), " of ", length(kept), " rows; pass ",
             "na.rm = TRUE to drop those, or make NA a level with addNA()")
    }
    kept <- kept & !is.na(column)
  }
  if (!any(kept)) refuse("there are no complete rows to count")
  kept
}

# An empty table for some factors, and each row's place in it.
lay_out <- function(factors) {
  shape <- vapply(factors, nlevels, 0L, USE.NAMES = FALSE)
  if (prod(shape) > most_cells) {
    refuse(
      "the table has ", format(prod(shape), big.mark = ","), " cells, past the limit of ",
      format(most_cells, big.mark = ","), "; merge levels, or leave out a variable",
      kind = "too_large"
    )
  }
  cell <- 0
  for (each in rev(factors)) cell <- cell * nlevels(each) + as.integer(each) - 1
  empty <- structure(array(0, shape, lapply(factors, levels)), class = "table")
  list(empty = empty, cell = as.integer(cell + 1))
}

# With no values, each row counts one.
sum_by_cell <- function(layout, values) {
  sums <- layout$empty
  if (is.null(values)) {
    sums[] <- tabulate(layout$cell, length(sums))
  } else {
    sums[unique(layout$cell)] <- rowsum(values, layout$cell, reorder = FALSE)
  }
  sums
}

count_cases <- function(columns, counts, na.rm, keep_levels = FALSE) {
  rows <- classify(columns, na.rm, keep_levels)
  sums <- sum_by_cell(lay_out(rows$factors), counts[rows$kept])
  `attr<-`(sums, "counted", list(cases = is.null(counts), ordered = lapply(columns, has_order)))
}

# Whether the order of a column's levels is more than the alphabet's.
has_order <- function(column) {
  if (!is.factor(column)) return(!is.character(column))
  levels <- levels(column)
  is.ordered(column) || isTRUE(is.unsorted(levels)) || all(grepl("^[-0-9.]+$", levels))
}

# The table that a formula describes: n ~ a + b and ~ a + b as for xtabs(), or y ~ x | z.
cross_classify <- function(formula, data, na.rm, keep_levels = FALSE, subset = NULL) {
  if (!keep_levels) formula <- as_for_xtabs(formula, data)
  if (is_tabulated(data)) return(table_margin(formula, data, subset))
  model <- read_formula(formula, names(data))
  columns <- classifying_columns(model, data)
  size <- length(columns[[1]])
  rows <- seq_len(size)
  if (!is.null(subset)) {
    rows <- stats::na.omit(rows[look_up(subset, data, model)])
    columns <- lapply(columns, `[`, rows)
  }
  left <- look_up(model$response, data, model)
  if (is.null(left)) check_rows(data, names(columns))
  if (is.matrix(left)) {
    if (nrow(left) != size) refuse(name_of(model$response), " must have counts for each row")
    return(count_outcomes(columns, left[rows, , drop = FALSE], name_of(model$response), na.rm))
  }
  count_cases(columns, row_counts(model, data, size)[rows], na.rm, keep_levels)
}

# The variables on the right of a formula, plain or computed, in the order that it gives them.
classifying_columns <- function(model, data) {
  variables <- c(lapply(model$plain, as.name), model$computed)
  if (length(model$offsets) || !length(variables)) refuse_formula(model)
  names(variables) <- vapply(variables, name_of, "")
  written <- vapply(as.list(attr(model$terms, "variables"))[-1], function(variable) {
    if (is.na(plain_name(variable))) name_of(variable) else plain_name(variable)
  }, "")
  lapply(variables[order(match(names(variables), written))], look_up, data, model)
}

# For cbind(yes, no) ~ dose: the columns on the left are the levels of the second dimension.
count_outcomes <- function(columns, counts, name, na.rm) {
  levels <- axes_of(counts)[[2]]
  outcome <- list(outcome = factor(rep(levels, each = nrow(counts)), levels))
  columns <- append(lapply(columns, rep, length(levels)), outcome, 1)
  count_cases(columns, amounts(counts, name), na.rm)
}

refuse_formula <- function(model) {
  refuse("the formula ", model$title, " must list the variables that classify, as in ~ a + b")
}

# Move strata, and a left side that classifies, into the list of variables on the right.
as_for_xtabs <- function(formula, data) {
  last <- length(formula)
  right <- formula[[last]]
  strata <- NULL
  if (is.call(right) && identical(right[[1]], quote(`|`))) {
    strata <- summands(right[[3]])
    strata <- if (length(strata) > 1) as.call(c(quote(interaction), strata)) else strata[[1]]
    right <- right[[2]]
  }
  if (last == 3 && left_classifies(formula, right, data)) {
    right <- call("+", right, formula[[2]])
    formula <- formula[-2]
  }
  formula[[length(formula)]] <- if (is.null(strata)) right else call("+", right, strata)
  formula
}

summands <- function(expression) {
  if (!is.call(expression) || !identical(expression[[1]], quote(`+`))) return(list(expression))
  do.call(c, lapply(as.list(expression)[-1], summands))
}

# Numbers on the left are counts, unless the right has only one variable, which makes no table.
left_classifies <- function(formula, right, data) {
  if (is_tabulated(data)) return(name_of(formula[[2]]) %in% names(dimnames(data)))
  left <- look_up(formula[[2]], data, list(terms = formula, title = name_of(formula)))
  if (is.matrix(left)) return(FALSE)
  if (is.character(left)) refuse_numerals(left, name_of(formula[[2]]))
  variables <- all.vars(right)
  if (!is.numeric(left)) return(TRUE)
  length(variables) == 1 && variables != "." && !length(count_names(name_of(formula[[2]])))
}

table_margin <- function(formula, data, subset) {
  if (!is.null(subset)) refuse("subset is for a data frame; index the table instead")
  counts <- read_array(data, "data")
  model <- read_formula(formula, names(axes_of(counts)), numbered = TRUE)
  if (length(model$computed) || length(model$offsets) || !length(model$plain)) refuse_formula(model)
  margin.table(counts, read_margin(model$plain, counts, "the formula", names(axes_of(counts))))
}

# Have the reader warn if the rows look like cells whose counts are ignored; or, given the name of
# the `counts`, if rows that differ in other columns are about to be summed.
check_rows <- function(data, variables, counts = NULL) {
  if (!is.data.frame(data)) return()
  if (!all(length(variables) > 0, variables %in% names(data), nrow(data) > 0)) return()
  # Only these are worth a journey: cells of even size, and cells of several rows.
  repeats <- tabulate(group_ids(data[variables]))
  even <- length(unique(repeats)) <= 2 && !length(named_counts(data))
  if (!(if (is.null(counts)) even else max(repeats) > 1)) return()
  data <- plain_columns(data)
  if (length(data) > length(c(variables, counts))) {
    engine("check_rows", list(labelled(data, "data"), as.list(variables), counts))
  }
}

plain_columns <- function(data) {
  Filter(function(x) is.atomic(x) && is.null(dim(x)) && !is.complex(x) && !is.raw(x), data)
}

# A data frame as the table that the reader takes it for. `many` tests take numbers as they are.
frame_as_counts <- function(x, name, na.rm, keep_levels = FALSE, many = FALSE) {
  if (many && all(vapply(x, is.numeric, NA))) return(frame_as_matrix(x, name))
  if (!all(dim(x))) refuse(name, " has no cells; pass a table with at least one count")
  names(x) <- make.unique(names(x))
  if (all(vapply(x, inherits, NA, c("factor", "logical")))) {
    return(count_cases(as.list(x), NULL, na.rm, keep_levels))
  }
  layout <- engine("frame_layout", list(labelled(x, name), name, keep_levels))
  if (is.null(layout$variables)) return(laid_out(layout$values, layout$axes))
  if (!is.null(layout$rows)) x <- x[layout$rows == 1, ]
  counts <- if (!is.null(layout$counts)) amounts(x[[layout$counts]], layout$counts)
  count_cases(as.list(x)[unlist(layout$variables)], counts, na.rm, keep_levels)
}

laid_out <- function(values, axes) {
  levels <- lapply(axes, function(axis) unlist(axis$levels))
  titles <- vapply(axes, `[[`, "", "name")
  if (any(nzchar(titles))) names(levels) <- titles
  array(values, if (length(axes) > 1) dim(values) else length(values), levels)
}

# Counts that were read as text must not be counted as labels.
refuse_numerals <- function(x, name) {
  labels <- if (is.character(x)) unique(x[!is.na(x)])
  if (length(labels) && all(grepl("^[0-9., ]*$", labels, useBytes = TRUE))) {
    refuse(name, " holds numbers as text; use as.numeric() for counts, or factor() for labels")
  }
}

count_names <- function(names) {
  if (length(names)) unlist(engine("count_names", list(texts(names))))
}

# The columns of numbers whose names say that they are counts.
named_counts <- function(data) {
  if (!is.list(data)) return(NULL)
  likely <- count_names(names(Filter(function(x) is.numeric(x) || is.character(x), data)))
  for (name in likely) refuse_numerals(data[[name]], name)
  Filter(function(name) is.numeric(data[[name]]), likely)
}

# The arguments that describe a log-linear table.
table_arguments <- function(data, structural.zeros, absent, offset, exposure, na.rm,
                            name = "data") {
  if (!is.null(absent)) absent <- choice(absent, c("zero", "impossible"), "absent")
  list(
    data = data, zeros = structural.zeros, absent = absent, offset = offset, exposure = exposure,
    na.rm = flag(na.rm, "na.rm"), name = name
  )
}

# offset + log(exposure), where `read` lines each up with the data.
total_offset <- function(given, read, more = NULL) {
  parts <- list(
    more,
    if (!is.null(given$offset)) numbers(read(given$offset, "offset"), "offset"),
    if (!is.null(given$exposure)) log(amounts(read(given$exposure, "exposure"), "exposure"))
  )
  Reduce(`+`, Filter(Negate(is.null), parts))
}

array_table <- function(counts, given, offset = NULL) {
  read <- function(value, name) aligned(value, counts, name)
  list(
    counts = counts, offset = total_offset(given, read, offset),
    impossible = structural_mask(given$zeros, counts)
  )
}

# A mask from a logical array, or from a data frame of cells that may name only some dimensions.
structural_mask <- function(zeros, counts) {
  if (is.null(zeros)) return(NULL)
  if (!is.data.frame(zeros)) {
    if (!is.logical(zeros) || anyNA(zeros)) {
      refuse("structural.zeros must hold only TRUE and FALSE, or be a data frame of cells")
    }
    return(as.vector(aligned(zeros, counts, "structural.zeros")))
  }
  axes <- axes_of(counts)
  ours <- theirs <- 0
  for (k in read_margin(names(zeros), counts, "structural.zeros", names(axes))) {
    labels <- paste(zeros[[names(axes)[k]]])
    if (!all(labels %in% axes[[k]])) {
      refuse("structural.zeros holds ", quoted(setdiff(labels, axes[[k]])[1]), ", which is not a ",
             "level of ", names(axes)[k], "; use ", quoted(axes[[k]]))
    }
    ours <- ours * dim(counts)[k] + slice.index(counts, k)
    theirs <- theirs * dim(counts)[k] + match(labels, axes[[k]])
  }
  rep_len(ours %in% theirs, length(counts))
}

# The table of some rows. `doubt` says why a cell without a row might not be a zero.
rows_table <- function(factors, counts, offset, given, doubt = NULL, replicate = NULL) {
  layout <- lay_out(factors)
  impossible <- impossible_cells(given$zeros, layout)
  absent <- tabulate(layout$cell, length(impossible)) == 0 & !impossible
  if (any(absent) && is.null(given$absent) && !is.null(doubt)) {
    refuse(doubt, "there is no row for ", describe_cells(layout$empty, absent), "; pass ",
           "absent = \"zero\" if they were merely empty, or absent = \"impossible\" if they ",
           "cannot occur or were left out on purpose")
  }
  if (any(replicate > 1)) layout <- lay_out(c(factors, list(replicate = factor(replicate))))
  added <- if (!identical(given$absent, "impossible")) which(absent)
  unseen <- tabulate(layout$cell, length(layout$empty)) == 0
  impossible <- replace(unseen | impossible, added, FALSE)
  list(
    counts = sum_by_cell(layout, counts), impossible = if (any(impossible)) impossible,
    offset = if (!is.null(offset)) cell_offsets(layout, offset, unseen),
    cell = layout$cell, added = added
  )
}

impossible_cells <- function(zeros, layout) {
  none <- logical(length(layout$empty))
  if (is.null(zeros)) return(none)
  if (!is.null(dim(zeros))) return(structural_mask(zeros, layout$empty))
  if (!is.logical(zeros) || length(zeros) != length(layout$cell) || anyNA(zeros)) {
    refuse("structural.zeros must be TRUE or FALSE in each of the ", length(layout$cell), " rows")
  }
  replace(none, layout$cell[zeros], TRUE)
}

# The exposures of a cell's rows add up. A cell without rows has an offset only if all are equal.
cell_offsets <- function(layout, offset, unseen) {
  found <- if (anyDuplicated(layout$cell)) {
    log(as.vector(sum_by_cell(layout, exp(offset))))
  } else {
    replace(as.vector(layout$empty), layout$cell, offset)
  }
  replace(found, unseen, if (isTRUE(all(offset == offset[1]))) offset[1] else NaN)
}

describe_cells <- function(counts, marked) {
  cells <- which(marked)
  places <- arrayInd(cells[seq_len(min(length(cells), 4))], dim(counts))
  axes <- axes_of(counts)
  shown <- apply(places, 1, function(place) paste(mapply(`[`, axes, place), collapse = ", "))
  paste0(
    if (length(cells) > 1) "cells " else "cell ", paste0("(", shown, ")", collapse = ", "),
    if (length(cells) > 4) paste(" and", length(cells) - 4, "more")
  )
}
