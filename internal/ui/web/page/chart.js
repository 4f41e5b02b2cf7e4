// The chart of delivery against the ceiling.

import { canvasById, contextOf } from "./dom.js";
import { lineSwatch, showSwatches } from "./legend.js";
import { label, lines, stroke } from "./marks.js";

/** @import {Chart, Pane} from "./types.js" */
/** @import {Pen} from "./marks.js" */

const seconds = 120; // across the chart

/** @type {Pen[]} */
const deliveryPens = [{ colour: "greedy", width: 2 }, { colour: "perimeter", width: 2, dash: [7, 5] }];

/**
 * @param {Chart} chart
 * @param {Pane[]} panes
 */
export function drawChart(chart, panes) {
  /** @type {{name: string, pen: Pen, shares?: number[]}[]} */
  const series = [
    { name: "ceiling", pen: { colour: "link", width: 6 }, shares: chart.ceiling },
    { name: "ceiling with holding", pen: { colour: "dim", width: 1.5, dash: [2, 3] }, shares: chart.ceilingHeld },
    ...panes.map((pane, i) => ({ name: pane.protocol, pen: deliveryPens[i], shares: chart.delivery?.[i] })),
  ];
  showSwatches("series", series.map(({ name, pen }) => [name, lineSwatch(pen)]));

  const canvas = canvasById("plot");
  const g = contextOf(canvas);
  const [left, right, top, bottom] = [38, canvas.clientWidth - 16, 9.5, canvas.clientHeight - 18.5];
  const least = Math.min(...series.flatMap((s) => s.shares ?? []).filter((share) => share >= 0));
  const floor = [0.8, 0.6, 0.4].find((level) => level <= least) ?? 0;
  /** @param {number} second */
  const xOf = (second) => left + ((second - chart.from) / seconds) * (right - left);
  /** @param {number} share */
  const yOf = (share) => bottom - ((share - floor) / (1 - floor)) * (bottom - top);

  for (const share of [floor, (floor + 1) / 2, 1]) {
    lines(g, { colour: "grid", width: 1 }, [[[left, yOf(share)], [right, yOf(share)]]]);
    label(g, `${Math.round(100 * share)}%`, [left - 6, yOf(share)], "dim", "right");
  }
  for (let second = Math.ceil(chart.from / 20) * 20; second <= chart.from + seconds; second += 20) {
    label(g, `${Math.floor(second / 60)}:${String(second % 60).padStart(2, "0")}`, [xOf(second), bottom + 11]);
  }
  for (const { pen, shares = [] } of series) {
    g.beginPath();
    shares.forEach((share, i) => {
      if (share < 0) return;
      if (!(shares[i - 1] >= 0)) g.moveTo(xOf(chart.from + i), yOf(share));
      g.lineTo(xOf(chart.from + i), yOf(share));
    });
    stroke(g, pen);
  }
}
