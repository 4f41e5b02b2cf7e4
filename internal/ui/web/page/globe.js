// From the flat map to latitude and longitude, as geo.Plane does it.

/** @import {Origin, Point} from "./types.js" */

const earthRadius = 6371008.8;
const degree = Math.PI / 180;

/**
 * @param {Origin} origin
 * @param {Point} place
 * @returns {Origin}
 */
export function toGlobe(origin, place) {
  const [east, north] = place.map((metres) => metres / earthRadius);
  const up = Math.sqrt(Math.max(0, 1 - east * east - north * north));
  const [sin, cos] = [Math.sin(origin.lat * degree), Math.cos(origin.lat * degree)];
  const outward = up * cos - north * sin;
  const lon = origin.lon + Math.atan2(east, outward) / degree;
  return { lat: Math.atan2(up * sin + north * cos, Math.hypot(east, outward)) / degree, lon: ((lon + 540) % 360) - 180 };
}
