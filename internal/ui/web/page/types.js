// The server's frame, as frame.go defines and explains it. An empty list is left out.

/** @typedef {[number, number]} Point */
/** @typedef {{name: string, value: string, note?: string}} Row */
/** @typedef {{name: string, figures: Row[]}} Kind */
/** @typedef {{lat: number, lon: number}} Origin */
/** @typedef {{a: number, b: number, quality?: number, weak?: boolean}} Link */
/** @typedef {{key: number, brief: string, text: string}} Alert */
/** @typedef {{key: number, name?: string, zone?: number}} Role */
/** @typedef {{from: number, to: number, step: number, mode?: string, lost?: boolean, ends?: [Point, Point]}} Hop */
/** @typedef {{number: number, from: number, hops?: Hop[]}} Search */
/** @typedef {{number: number, from: number, to: number, at: number, state: string, hops?: Hop[], story?: Row[]}} Packet */
/** @typedef {{key: number, name: string, kind: string, wrong?: boolean, planar?: boolean, at?: Point, remarks: string}} Neighbor */
/** @typedef {{key: number, range: number, facts?: Row[], neighbors?: Neighbor[]}} Belief */
/** @typedef {{group: string, name: string, label: string, value: string, choices?: string[]}} Setting */
/** @typedef {{from: number, ceiling?: number[], ceilingHeld?: number[], delivery?: number[][]}} Chart */
/** @typedef {{state: string, note?: string, time: number, speed: number, area: Point, settings: Setting[], chart: Chart}} Sim */
/** @typedef {{do: string, node?: number, name?: string, value?: string, x?: number, y?: number}} Command */

/**
 * @typedef {{key: number, name: string, address: string, x: number, y: number, speed: number, bearing: number,
 *   home?: boolean, down?: boolean, wired?: boolean, guessed?: boolean, age?: string, fix?: string, traffic?: string}} MeshNode
 */

/**
 * @typedef {{protocol: string, figures?: Row[], kinds?: Kind[], drops?: Row[], roles?: Role[], links?: Link[], beacons?: number[],
 *   packets?: Packet[], searches?: Search[], belief?: Belief}} Pane
 */

/**
 * @typedef {{title: string, epoch: number, origin?: Origin, nodes?: MeshNode[], links?: Link[], panes: Pane[],
 *   alerts?: Alert[], sim?: Sim}} Frame
 */

export {};
