// A flat sample, in millimetres: two grains of iron, a ring of copper around them, and a square of zinc.

/** Where the stages hold the sample. */
export type Pose = Record<"x" | "y" | "z" | "rotation", number>;

const IRON_EDGE_EV = 7112;

export interface Composition {
  iron: number;
  copper: number;
  zinc: number;
}

const bell = (distance: number, width: number): number => Math.exp(-0.5 * (distance / width) ** 2);

/** How much of each element the beam meets at a point. `blur` widens the beam, as being out of focus does. */
export function compositionAt(x: number, y: number, blur = 1): Composition {
  const edge = (inside: number): number => 1 / (1 + Math.exp(-inside / (0.1 * blur)));
  return {
    iron: (bell(Math.hypot(x - 0.25, y), 0.35 * blur) + 0.6 * bell(Math.hypot(x - 2, y - 2), 0.5 * blur)) / blur,
    copper: 0.45 * bell(Math.hypot(x, y) - 5, 0.3 * blur) / blur,
    zinc: 0.35 * edge(1 - Math.abs(x + 2)) * edge(1 - Math.abs(y + 2)),
  };
}

export function blurOf({ z }: Pose): number {
  return Math.hypot(1, z / 2);
}

export function total({ iron, copper, zinc }: Composition): number {
  return iron + copper + zinc;
}

/** A crystal in the sample reflects at 30 degrees, and every 90 from there. */
export function reflection({ rotation }: Pose): number {
  return bell(((rotation + 15) % 90 + 90) % 90 - 45, 2);
}

/** Iron's K edge, from 0 below it to 1 above, with its fine structure. */
export function ironEdge(energy: number): number {
  const above = energy - IRON_EDGE_EV;
  const wavenumber = Math.sqrt(0.2625 * Math.max(above, 0));
  const fineStructure = 0.1 * Math.sin(5 * wavenumber) * wavenumber * Math.exp(-wavenumber / 3) /
    (1 + 400 / above ** 2);
  return 0.5 + Math.atan(above / 2) / Math.PI + (above > 0 ? fineStructure : 0);
}

/** How much the sample absorbs, as ln(before / behind). */
export function absorption(matter: Composition, energy: number): number {
  return (0.2 + 0.2 * total(matter) + 1.2 * matter.iron * ironEdge(energy)) * (IRON_EDGE_EV / energy) ** 3;
}

/** A number from the normal distribution, near enough. */
export function noise(): number {
  return (Math.random() + Math.random() + Math.random() - 1.5) * 2;
}
