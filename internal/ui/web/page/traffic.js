// Replays packets, searches and beacons slowly enough to be seen. In truth a hop takes under a millisecond.

import { toScreen } from "./camera.js";
import { label, lines, outline, packetMark, penOf, pens, ring, shapes, solid } from "./marks.js";
import { nameOf } from "./scene.js";

/** @import {Hop, Packet, Pane, Point, Sim} from "./types.js" */
/** @import {Canvas} from "./marks.js" */
/** @import {Pixels} from "./ground.js" */

const stepsASecond = 3.5;
const longestReplay = 2.5; // seconds; a longer path goes faster
const linger = 1.5; // seconds of flight for which a path fades
const beaconTime = 0.6;

/**
 * @typedef {object} Replay
 * @property {Hop[]} hops
 * @property {Packet} [packet] unless it is a search
 * @property {number} progress in steps
 * @property {number} faded from 0 to 1
 */

/** @param {Hop[]} hops */
const stepsOf = (hops) => hops.reduce((most, hop) => Math.max(most, hop.step + 1), 0);

/**
 * @param {Point} from
 * @param {Point} to
 * @param {number} share
 * @returns {Point}
 */
const between = (from, to, share) => [from[0] + (to[0] - from[0]) * share, from[1] + (to[1] - from[1]) * share];

/** One pane's traffic. */
export class Traffic {
  /** @type {Map<string, Replay>} */
  #replays = new Map();
  /** @type {Map<number, number>} the age of each node's beacon, from 0 to 1 */
  #beacons = new Map();
  /** @type {{number: number, from: Point, to: Point}[]} what can be clicked; a mark has no length */
  targets = [];

  /**
   * @param {Pane} pane
   * @param {boolean} afresh what has ended already is not to be replayed
   */
  take(pane, afresh) {
    const old = afresh ? new Map() : this.#replays;
    /** @type {Map<string, Replay>} */
    const replays = new Map([...old].filter(([, r]) => r.faded < 1 && !isOpen(r)).slice(-100));
    /** @type {(key: string, hops: Hop[], packet?: Packet) => void} */
    const note = (key, hops, packet) => {
      const replay = Object.assign(old.get(key) ?? { progress: afresh ? stepsOf(hops) : 0, faded: afresh ? 1 : 0 }, { hops, packet });
      if (isOpen(replay) || replay.progress < stepsOf(hops)) replay.faded = 0;
      replays.set(key, replay);
    };
    for (const packet of pane.packets ?? []) note(`packet ${packet.number}`, packet.hops ?? [], packet);
    for (const search of pane.searches ?? []) note(`search ${search.number}`, search.hops ?? []);
    this.#replays = replays;
    for (const key of pane.beacons ?? []) this.#beacons.set(key, this.#beacons.get(key) ?? 0);
    for (const [key, age] of this.#beacons) if (age >= 1 && !pane.beacons?.includes(key)) this.#beacons.delete(key);
  }

  /**
   * @param {number} seconds by which the replays go on
   * @param {number} flown seconds of flight, by which those that have ended fade
   * @param {Sim} sim
   */
  advance(seconds, flown, sim) {
    const pace = Math.min(Math.max(sim.speed, 0.3), 3);
    for (const replay of this.#replays.values()) {
      const steps = stepsOf(replay.hops);
      if (replay.progress >= steps && !isOpen(replay)) replay.faded += flown / linger / Math.max(1, sim.speed / pace);
      replay.progress = Math.min(steps, replay.progress + seconds * pace * Math.max(stepsASecond, steps / longestReplay));
    }
    for (const [key, age] of this.#beacons) this.#beacons.set(key, age + seconds / beaconTime);
  }

  /**
   * @param {Canvas} g
   * @param {Pixels} pixels
   */
  drawBeacons(g, pixels) {
    for (const [key, age] of this.#beacons) {
      const at = pixels.get(key);
      g.globalAlpha = Math.max(0, 1 - age) * 0.5;
      if (at && age < 1) ring(g, pens.thin, at, 8 + 14 * age);
    }
    g.globalAlpha = 1;
  }

  /**
   * @param {Canvas} g
   * @param {Pixels} pixels
   * @param {boolean} withSearches
   */
  drawPaths(g, pixels, withSearches) {
    this.targets = [];
    for (const { hops, packet, progress, faded } of this.#replays.values()) {
      if (faded >= 1 || (!packet && !withSearches)) continue;
      g.globalAlpha = (1 - faded) * 0.8;
      for (const hop of hops) {
        const [from, end] = [pixels.get(hop.from), pixels.get(hop.to)];
        if (!from || !end || hop.step >= progress) continue;
        const to = between(from, end, Math.min(1, progress - hop.step) * (hop.lost ? 0.5 : 1));
        lines(g, !packet ? pens.search : hop.lost ? pens.lost : penOf(hop.mode), [[from, to]]);
        if (packet) this.targets.push({ number: packet.number, from, to });
      }
    }
    g.globalAlpha = 1;
  }

  /**
   * @param {Canvas} g
   * @param {Pixels} pixels
   */
  drawPackets(g, pixels) {
    /** @type {Map<number, number>} how many marks are beside each node */
    const beside = new Map();
    for (const { hops, packet, progress, faded } of this.#replays.values()) {
      if (!packet || faded >= 1) continue;
      /** @type {(at: Point, kind?: string) => void} */
      const mark = (at, kind) => {
        packetMark(g, at, kind);
        this.targets.push({ number: packet.number, from: at, to: at });
      };
      g.globalAlpha = 1 - faded;
      const under = hops.filter((hop) => hop.step === Math.floor(progress));
      for (const hop of under) {
        const [from, to] = [pixels.get(hop.from), pixels.get(hop.to)];
        if (from && to) mark(between(from, to, (progress % 1) * (hop.lost ? 0.5 : 1)), hop.mode);
      }
      const at = pixels.get(packet.at);
      if (!at || progress < stepsOf(hops)) continue;
      if (packet.state === "delivered") ring(g, { colour: "good", width: 1 }, at, 11 + 7 * faded);
      else if (packet.state !== "moving") {
        const count = beside.get(packet.at) ?? 0;
        beside.set(packet.at, count + 1);
        mark([at[0] + 16 + 15 * (count % 4), at[1] - 14 - 15 * (Math.floor(count / 4) % 3)], packet.state);
      }
    }
    g.globalAlpha = 1;
  }
}

/** @param {Replay} replay */
const isOpen = (replay) => replay.packet?.state === "held" || replay.packet?.state === "moving";

/**
 * Draws the whole path of the selected packet, through the places that its nodes had then.
 * @param {Canvas} g
 * @param {Packet} packet
 */
export function drawStory(g, packet) {
  /** @type {Map<number, Point>} */
  const stops = new Map();
  for (const hop of packet.hops ?? []) {
    if (!hop.ends) continue;
    const [from, to] = hop.ends.map(toScreen);
    const pen = hop.lost ? pens.lost : penOf(hop.mode);
    lines(g, { ...pen, width: 3 }, [[from, to]]);
    outline(g, shapes.arrow, between(from, to, 0.6), 6, (Math.atan2(to[0] - from[0], from[1] - to[1]) * 180) / Math.PI);
    solid(g, pen.colour);
    stops.set(hop.from, from).set(hop.to, to);
  }
  for (const [key, at] of stops) {
    outline(g, shapes.circle, at, 10);
    solid(g, "field");
    ring(g, { colour: "text", width: 1.5 }, at, 10);
    label(g, nameOf(key), at, "text", "center", 700);
  }
  const end = stops.get(packet.at);
  if (end && (packet.state === "dropped" || packet.state === "held")) packetMark(g, [end[0] + 17, end[1] - 15], packet.state);
}
