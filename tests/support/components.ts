import { example } from "./site.ts";

/** The two components of the docs, as files of a site. */
export const EXAMPLE_COMPONENTS = Object.fromEntries([
  ...["notes/component.ts", "tour/component.ts", "tour/visit_in_steps.ts"].map((
    path,
  ) => [`plugins/${path}`, example(`components/${path}`)]),
  ...["notes.yml", "tour.yml"].map((name) => [`config/${name}`, example(`components/${name}`)]),
]);
