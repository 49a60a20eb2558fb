import assert from "node:assert/strict";
import { convertUnit } from "../../core/mod.ts";

const isRefusal = (pattern) => (error) => error.kind === "invalid" && pattern.test(error.message);

Deno.test("lengths and energies are converted as control systems spell them", () => {
  for (const micron of ["um", "\u00b5m", "\u03bcm", "micron", "Microns", "micrometre", " UM "]) {
    assert.equal(convertUnit(1.5, "mm", micron), 1500, micron);
  }
  for (const angstrom of ["\u00c5", "\u212b", "Angstrom", "ångström"]) {
    assert.equal(convertUnit(25, angstrom, "nm"), 2.5, angstrom);
  }
  for (const kev of ["keV", "KeV", "kev", "KEV"]) assert.equal(convertUnit(7112, "eV", kev), 7.112, kev);
  assert.equal(convertUnit(2, "m", "nm"), 2e9);
});

Deno.test("angles are converted", () => {
  for (const degree of ["deg", "Deg", "degree", "degrees", "°"]) {
    assert.ok(Math.abs(convertUnit(180, degree, "rad") - Math.PI) < 1e-14, degree);
    assert.equal(convertUnit(0.1, degree, "deg"), 0.1, degree);
  }
  assert.ok(Math.abs(convertUnit(500 * Math.PI, "mrad", "deg") - 90) < 1e-12);
  assert.ok(Math.abs(convertUnit(1800, "arcsec", "deg") - 0.5) < 1e-14);
});

Deno.test("meV is not MeV, and a spelling that could be either is refused", () => {
  assert.equal(convertUnit(1, "meV", "eV"), 0.001);
  assert.equal(convertUnit(1, "MeV", "eV"), 1e6);
  for (const either of ["mev", "MEV", "Mev"]) {
    assert.throws(() => convertUnit(1, either, "eV"), isRefusal(new RegExp(`called "${either}"`)));
  }
});

Deno.test("a missing unit is the wanted one, and an unknown one equals only itself", () => {
  for (const none of [undefined, "", " "]) {
    assert.equal(convertUnit(3, none, "keV"), 3);
    assert.equal(convertUnit(3, "keV", none), 3);
  }
  assert.equal(convertUnit(3, "steps", "steps"), 3);
  assert.throws(() => convertUnit(3, "mm", "steps"), isRefusal(/"mm" cannot be converted to "steps".*called "steps"/));
  assert.throws(() => convertUnit(3, "A", "nm"), isRefusal(/called "A"/));
  assert.throws(() => convertUnit(3, "mm", "eV"), isRefusal(/a length, and the second an energy/));
});
