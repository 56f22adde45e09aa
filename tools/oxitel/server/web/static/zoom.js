// Zooming the charts by a drag or a pinch. uPlot's own selection knows only the mouse.

const MIN_DRAG_PX = 8;

/** The plots share one time axis, and a pinch may have a finger on each. `onPeriod` is given the times to show. */
export function zoomByPointer(plots, onPeriod) {
  const pointers = new Map(); // where each one went down and where it is, in pixels
  const [axis] = plots;
  const width = () => axis.over.clientWidth;
  const position = (event) => Math.min(width(), Math.max(0, event.clientX - axis.over.getBoundingClientRect().left));
  const choose = (...edgesPx) => onPeriod(...edgesPx.sort((a, b) => a - b).map((px) => axis.posToVal(px, "x")));

  function finish() {
    const [first, second] = pointers.values();
    if (!second) return Math.abs(first.nowPx - first.downPx) >= MIN_DRAG_PX && choose(first.downPx, first.nowPx);
    const [before, after] = [second.downPx - first.downPx, second.nowPx - first.nowPx];
    if (before * after <= 0 || Math.min(Math.abs(before), Math.abs(after)) < MIN_DRAG_PX) return;
    const moved = (px) => first.downPx + ((px - first.nowPx) * before) / after; // each time stays under its finger
    choose(moved(0), moved(width()));
  }

  function stop() {
    pointers.clear();
    for (const plot of plots) select(plot, 0, 0);
  }

  for (const plot of plots) {
    plot.over.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      pointers.set(event.pointerId, { downPx: position(event), nowPx: position(event) });
      plot.over.setPointerCapture(event.pointerId);
    });
    plot.over.addEventListener("pointermove", (event) => {
      const pointer = pointers.get(event.pointerId);
      if (!pointer) return;
      pointer.nowPx = position(event);
      select(plot, pointer.downPx, pointers.size === 1 ? pointer.nowPx : pointer.downPx);
    });
    plot.over.addEventListener("pointerup", (event) => {
      if (pointers.has(event.pointerId)) finish();
      stop();
    });
    plot.over.addEventListener("pointercancel", stop);
  }
}

function select(plot, fromPx, toPx) {
  plot.setSelect({ left: Math.min(fromPx, toPx), width: Math.abs(toPx - fromPx), top: 0, height: plot.over.clientHeight }, false);
}
