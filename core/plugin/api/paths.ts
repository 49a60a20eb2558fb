// The paths that a scan can follow.

interface Round {
  motor: string;
  centre: number;
  diameter: number;
}

interface Gridded {
  motor: string;
  step: number;
}

/** With `snake`, a part that is repeated runs backwards every other time, as do the rows of a region. */
type PathPart =
  & { snake?: boolean }
  & (
    | { type: "line"; motors: readonly { motor: string; start: number; stop: number }[]; points: number }
    | { type: "list"; positions: Record<string, readonly number[]> }
    | { type: "spiral"; x: Round; y: Round; step: number }
    | { type: "ellipse"; x: Round & Gridded; y: Round & Gridded }
    | { type: "polygon"; x: Gridded; y: Gridded; vertices: readonly (readonly [number, number])[] }
  );

/** One part, or several, slowest first: each is gone through at every point of those before it. */
export type Path = PathPart | readonly PathPart[];
