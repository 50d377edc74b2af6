"""The explorer: from a slider's move to the redrawn charts, in a headless Chromium"""

import statistics
import sys
from typing import Any

import sdflow as sd
from benchmarks.browser import chromium, missing
from benchmarks.measure import header, large_model, row

MOVES = 60
_STRIDE = 15  # moves one way, which stay within any slider's range

# The clock stops once the frame with the new charts has been painted.
_MOVE = """async (thumb, steps) => {
  await new Promise((resolve) => setTimeout(resolve, 30 + 17 * Math.random()));
  const drawn = new Promise((resolve) => new MutationObserver((_, observer) => {
    if (document.body.dataset.state !== "ready") return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(resolve));
  }).observe(document.body, { attributes: true }));
  const began = performance.now();
  thumb.stepUp(steps);
  thumb.dispatchEvent(new Event("input"));
  await drawn;
  return performance.now() - began;
}"""


def main() -> None:
    if reason := missing():
        sys.exit(reason)
    budworm, world3 = sd.example("budworm"), sd.load(large_model("world3"))
    cases = [
        (budworm, "R1", None),
        (budworm, "R1", "K2"),
        (world3, "initial nonrenewable resources", None),
        (world3, "initial nonrenewable resources", "land fraction harvested"),
    ]
    header(["Model", "Runs a move", "Charts", "Median", "90th percentile"])
    with chromium() as browser:
        for model, moved, ranged in cases:
            with (
                sd.explore(model, browser=False, wait=False) as explorer,
                browser.new_page(viewport={"width": 1440, "height": 900}) as page,
            ):
                page.goto(explorer.url)
                times = _moves(page, moved, ranged)
                figures = statistics.median(times), statistics.quantiles(times, n=10)[-1]
                runs = page.inner_text("#status").split()[0]
                row(model.name, runs, page.locator(".chart").count(), *(f"{time:.0f} ms" for time in figures))


def _moves(page: Any, moved: str, ranged: str | None) -> list[float]:
    page.wait_for_selector("#diagram svg")
    if ranged:
        page.click(f'.slider[data-label="{ranged}"] .spread')
        page.wait_for_selector("body[data-state=ready]")
    thumb, times, shown = page.locator(f'.slider[data-label="{moved}"] .thumb').first, [], None
    thumb.scroll_into_view_if_needed()
    for move in range(MOVES):
        times.append(thumb.evaluate(_MOVE, -1 if move // _STRIDE % 2 else 1))
        before, shown = shown, page.locator(".value").all_inner_texts()
        if shown == before:
            sys.exit("a move left the charts as they were")
    return times
