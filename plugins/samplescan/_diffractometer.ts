// What the actors of reciprocal space share: finding the site's diffractometer, and reading it.
import { type Hardware, refuse, v } from "gimlet";

export const INDICES = ["h", "k", "l"] as const;

export const WHICH = {
  diffractometer: v.optional(
    v.pipe(v.string(), v.title("Diffractometer"), v.description("Its controller's name, if the site has several")),
  ),
};

const HOW_TO_ADD = "Add this under `controllers` in config/hardware.yml, with your motors' names, and run " +
  "`gimlet reload`: crystal: { driver: diffractometer, " +
  "inputs: { delta: delta, eta: eta, chi: chi, phi: phi, energy: energy }, " +
  "devices: { h: { type: motor }, k: { type: motor }, l: { type: motor } } }";

export async function findDiffractometer(hardware: Hardware, wanted: string | undefined) {
  const all = await hardware.calculations("diffractometer");
  if (all.length === 0) refuse(`The site has no diffractometer that this actor is granted. ${HOW_TO_ADD}`);
  const found = wanted ? all.filter(({ name }) => name === wanted) : all;
  if (found.length !== 1) {
    const problem = wanted ? `There is no diffractometer ${wanted}.` : "The site has several diffractometers.";
    refuse(`${problem} Give ${all.map(({ name }) => `diffractometer=${name}`).join(" or ")}.`);
  }
  const { name, inputs: { energy: _energy, ...circles }, outputs, metadata } = found[0]!;
  const motorOf = (index: string) =>
    outputs[index] ??
      refuse(`${name} has no ${index}. Add \`${index}: { type: motor }\` to its devices in hardware.yml.`);
  const { wavelength, ub_matrix: ub, mode, mismatch } = metadata;
  return { h: motorOf("h"), k: motorOf("k"), l: motorOf("l"), circles, wavelength, ub, mode, mismatch };
}
