# The plot of a test's cells.

plot.exactstats_test <- function(x, main = x$data.name, conf.level = 0.95, adjust = "holm", ...) {
  if (missing(main)) main <- toString(main, width = 60)
  plot(cell_tests(x, conf.level, adjust), main, ...)
}

plot.exactstats_cells <- function(x, main = NULL, sig.level = 0.05, ...) {
  cells <- x
  if (all(c("odds.ratio", "conf.low", "conf.high") %in% names(cells))) {
    return(plot_strata(cells, main, ...))
  }
  if (is.null(cells$observed) || is.null(cells$expected)) {
    return(plot(as.data.frame(x), main = main, ...))
  }
  if (nrow(cells) > 10000) refuse("a plot shows at most 10,000 cells; sort cell_tests() instead")
  marked <- if (is.null(cells$adj.p.value)) FALSE else cells$adj.p.value <= sig.level
  marked <- rep_len(marked %in% TRUE, nrow(cells))
  axes <- Filter(is.factor, cells)
  draw <- if (length(axes)) plot_table else plot_tally
  if (inherits(cells, "exactstats_values")) draw <- plot_rootogram
  draw(cells, marked, main, ...)
  if (any(marked)) {
    note <- sprintf("%s: adjusted p <= %g", if (length(axes)) "framed" else "red", sig.level)
    graphics::mtext(note, side = 3, line = 0.2, cex = 0.8 * graphics::par("cex"))
  }
  invisible(cells)
}

# Each stratum's odds ratio with its interval, and the common one as a line. What is 0 or infinite
# reaches the edge.
plot_strata <- function(strata, main, xlab = "odds ratio", xlim = NULL, ...) {
  ends <- unlist(strata[c("odds.ratio", "conf.low", "conf.high")])
  if (is.null(xlim)) xlim <- range(1, ends[is.finite(log(ends))]) * c(0.5, 2)
  within <- function(values) pmin(pmax(values, xlim[1]), xlim[2])
  up <- rev(seq_len(nrow(strata)))
  before <- graphics::par(mar = c(4.5, lines_for(rownames(strata)), 4, 1))
  on.exit(graphics::par(before))
  graphics::plot(
    within(strata$odds.ratio), up, log = "x", xlim = xlim, ylim = c(0.5, max(up) + 0.5), xaxs = "i",
    yaxt = "n", pch = 19, main = main, xlab = xlab, ylab = "", ...
  )
  graphics::segments(within(strata$conf.low), up, within(strata$conf.high), up)
  graphics::abline(v = c(1, attr(strata, "common")), lty = c("dotted", "solid"), col = "grey50")
  graphics::axis(2, up, rownames(strata), tick = FALSE, las = 1)
  invisible(strata)
}

# The lines of margin that some labels need.
lines_for <- function(labels) min(max(nchar(labels, "width")) * 0.45 + 2, 12)

# Expected counts as bars, and observed ones as points, with their intervals if they have any.
plot_tally <- function(cells, marked, main, ylab = "count", col = "grey82", ylim = NULL, ...) {
  top <- max(cells$expected, cells$observed, cells$conf.high, na.rm = TRUE)
  at <- graphics::barplot(
    cells$expected, names.arg = rownames(cells), main = main, ylab = ylab, col = col, border = NA,
    ylim = if (is.null(ylim)) c(0, 1.15 * top) else ylim, ...
  )
  ink <- ifelse(marked, "firebrick", "black")
  if (!is.null(cells$conf.low)) graphics::segments(at, cells$conf.low, at, cells$conf.high, ink)
  graphics::points(at, cells$observed, pch = 19, col = ink, xpd = TRUE)
  graphics::legend("topright", c("expected", "observed"), pch = c(15, 19), col = c(col[1], "black"),
                   horiz = TRUE, bty = "n")
}

# Tukey's hanging rootogram: bars as long as the roots of the observed counts hang from the roots of
# the expected ones, so a good fit ends them all near 0. A root's standard error is 1/2.
plot_rootogram <- function(cells, marked, main, xlab = "value", ylab = "square root of count",
                           col = "grey72", xlim = NULL, ylim = NULL, ...) {
  at <- seq_len(nrow(cells))
  top <- sqrt(cells$expected)
  bottom <- top - sqrt(cells$observed)
  if (is.null(xlim)) xlim <- c(0.5, length(at) + 0.5)
  if (is.null(ylim)) ylim <- grDevices::extendrange(c(-1, 1, top, bottom), f = c(0, 0.15))
  graphics::plot(NA, xlim = xlim, ylim = ylim, xaxt = "n", main = main, xlab = xlab, ylab = ylab,
                 ...)
  edges <- graphics::par("usr")
  graphics::rect(edges[1], -1, edges[2], 1, col = "aliceblue", border = NA)
  graphics::rect(at - 0.42, bottom, at + 0.42, top, col = ifelse(marked, "firebrick", col),
                 border = NA)
  graphics::abline(h = 0, col = "grey30")
  graphics::lines(at, top, type = if (length(at) > 60) "l" else "o", pch = 19, col = "steelblue4")
  ticks <- seq(1, length(at), ceiling(length(at) / 25))
  graphics::axis(1, ticks, rownames(cells)[ticks])
  graphics::box()
  graphics::legend("topright", c("observed", "expected"), pch = c(15, 19),
                   col = c(col[1], "steelblue4"), horiz = TRUE, bty = "n")
}

# The counts, on red where there are more than expected and on blue where there are fewer. The
# first half of the axes run down the plot, and the others across.
plot_table <- function(cells, marked, main, xlab = NULL, ylab = NULL, ...) {
  axes <- Filter(is.factor, cells)
  down <- seq_len(ceiling(length(axes) / 2))
  sides <- lapply(list(axes[-down], axes[down]), function(side) {
    ids <- group_ids(side)
    labels <- do.call(paste, c(unname(side), sep = ", "))
    order <- unique(ids[do.call(order, unname(side))])
    list(at = match(ids, order), labels = labels[match(order, ids)], name = toString(names(side)))
  })
  across <- sides[[1]]$at
  up <- max(sides[[2]]$at) + 1 - sides[[2]]$at
  residuals <- if (is.null(cells$stdres)) cells$residual else cells$stdres
  if (is.null(residuals)) residuals <- (cells$observed - cells$expected) / sqrt(cells$expected)
  shade <- pmax(pmin(residuals / max(abs(residuals[is.finite(residuals)]), 3), 1), -1)
  shade[is.na(shade)] <- 0
  lines <- lines_for(sides[[2]]$labels)
  before <- graphics::par(mar = c(4.5, lines + 1.5, 4, 1))
  on.exit(graphics::par(before))
  graphics::plot(
    NA, xlim = c(0.5, max(across) + 0.5), ylim = c(0.5, max(up) + 0.5), axes = FALSE, xaxs = "i",
    yaxs = "i", main = main, xlab = c(xlab, sides[[1]]$name)[1], ylab = "", ...
  )
  graphics::title(ylab = c(ylab, sides[[2]]$name)[1], line = lines)
  graphics::rect(0.5, 0.5, max(across) + 0.5, max(up) + 0.5, col = "grey75", border = NA)
  colours <- grDevices::hcl.colors(101, "Blue-Red 3")[round(51 + 40 * shade)]
  graphics::rect(across - 0.5, up - 0.5, across + 0.5, up + 0.5, col = colours, border = "white")
  graphics::rect(across - 0.46, up - 0.46, across + 0.46, up + 0.46, lwd = 2,
                 border = ifelse(marked, "black", NA))
  if (max(across, up) <= 24) {
    graphics::text(across, up, cells$observed, col = ifelse(abs(shade) > 0.6, "white", "black"))
  }
  graphics::axis(1, seq_len(max(across)), sides[[1]]$labels, tick = FALSE)
  graphics::axis(2, rev(seq_len(max(up))), sides[[2]]$labels, tick = FALSE, las = 1)
}
