# What the plot methods share. They use base graphics, so any device and par() work.

# Okabe and Ito's colours, as in simest's pages.
colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F", "#000000")

label <- function(result, names) {
  known <- unlist(hidden(result)$labels)
  words <- unname(ifelse(names %in% names(known), known[names], names))
  paste0(toupper(substr(words, 1, 1)), substring(words, 2))
}

check_choice <- function(given, valid, place, several = TRUE) {
  if (length(given) == 0 || (!several && length(given) > 1) || !all(given %in% valid)) {
    fail(place, ": expected ", if (several) "any" else "one", " of ", toString(valid))
  }
}

# One panel leaves the layout alone, so that the user can add to it or place it.
in_panels <- function(names, draw) {
  if (length(names) > 1) {
    old <- graphics::par(mfrow = grDevices::n2mfrow(length(names)), mar = c(4, 4.5, 1.5, 1))
    on.exit(graphics::par(old))
  }
  for (name in names) draw(name)
}

# Empty axes that hold these values. The user's graphical parameters win over the defaults.
open_plot <- function(.x, .y, .xlab, .ylab, ..., .more = list()) {
  usual <- list(
    x = range(.x, finite = TRUE), y = range(.y, finite = TRUE),
    type = "n", xlab = .xlab, ylab = .ylab, bty = "l"
  )
  do.call(graphics::plot.default, utils::modifyList(c(usual, .more), list(...)), quote = TRUE)
}

# A line and its interval, which has a gap wherever it is unknown.
band <- function(x, middle, lower, upper, colour, lty = 1) {
  known <- is.finite(lower) & is.finite(upper)
  shade <- grDevices::adjustcolor(colour, 0.2)
  for (run in split(which(known), cumsum(!known)[known])) {
    edge <- if (length(run) == 1) shade else NA
    graphics::polygon(x[c(run, rev(run))], c(lower[run], rev(upper[run])), col = shade, border = edge)
  }
  graphics::lines(x, middle, col = colour, lwd = 2, lty = lty)
}

# A row for each name, with a point and a bar for each group.
interval_plot <- function(names, middle, lower, upper, ..., axis_title, group = "", reference = 0) {
  rows <- unique(names)
  groups <- unique(group)
  at <- match(group, groups)
  y <- length(rows) + 1 - match(names, rows) - 0.6 * (at - (length(groups) + 1) / 2) / length(groups)
  shades <- rep_len(colours, length(groups))
  symbols <- rep_len(c(16, 15, 17, 18, 1, 0, 2), length(groups))

  legend_rows <- if (length(groups) > 1) ceiling(length(groups) / 3) else 0
  in_rows(rows, c(reference, middle, lower, upper), axis_title, legend_rows, ..., .draw = function() {
    graphics::abline(v = reference, col = "grey60", lty = 2)
    graphics::segments(lower, y, upper, y, col = shades[at], lwd = 2)
    graphics::points(middle, y, col = shades[at], pch = symbols[at])
    if (legend_rows > 0) {
      graphics::legend(
        "top", groups,
        col = shades, pch = symbols, ncol = min(3, length(groups)), bg = "white", box.lty = 0, cex = 0.85
      )
    }
  })
}

# Axes with a row for each name, from the top down, and room above them for a legend.
in_rows <- function(.rows, .x, .xlab, .legend_rows, ..., .draw) {
  # The names get the left margin that they need, and shrink if that would be half the figure.
  width <- max(graphics::strwidth(.rows, "inches"))
  figure <- graphics::par("fin")
  size <- min(1, 0.45 * figure[1] / width, 0.6 * figure[2] / length(.rows) / graphics::par("csi"))
  margins <- graphics::par("mai")
  old <- graphics::par(mai = replace(margins, 2, size * width + 0.3))
  on.exit(graphics::par(old))

  top <- length(.rows) * (1 + 0.07 * .legend_rows) + 0.5
  open_plot(.x, c(0.5, top), .xlab, "", ..., .more = list(yaxt = "n"))
  graphics::axis(2, rev(seq_along(.rows)), .rows, las = 1, tick = FALSE, cex.axis = size)
  .draw()
}
