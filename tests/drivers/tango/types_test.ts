// Every type goes through a real server, and is compared with what pytango makes of it.
import assert from "node:assert/strict";
import { Device } from "../../../plugins/drivers/_tango/device.ts";
import { STATES } from "../../../plugins/drivers/_tango/elements.ts";
import { seeded } from "../../support/basics.ts";
import { makeController, startBeamline } from "./rig.ts";

const random = seeded(1);
const bytes = (count) => Uint8Array.from({ length: count }, () => random.pick([0, 255, 128, random.below(256)]));
const bits = (Type) => () => new Type(bytes(Type.BYTES_PER_ELEMENT).buffer)[0];
// A server refuses to have NaN or infinity written to an attribute.
const finite = (make) => () => [make(), make(), make(), 0.5].find(Number.isFinite);

const MAKERS = {
  Boolean: () => random.below(2) === 1,
  UChar: bits(Uint8Array),
  Short: bits(Int16Array),
  UShort: bits(Uint16Array),
  Long: bits(Int32Array),
  ULong: bits(Uint32Array),
  Long64: bits(BigInt64Array),
  ULong64: bits(BigUint64Array),
  Float: finite(bits(Float32Array)),
  Double: finite(bits(Float64Array)),
  String: () => random.list(9, () => random.pick([...'aZ 0\n"\\éÿ'])).join(""),
  State: () => random.pick(STATES),
  Enum: () => random.below(3),
};

const isList = (value) => Array.isArray(value) || ArrayBuffer.isView(value);
const plain = (value) =>
  isList(value) ? Array.from(value, plain) : value.data ? plain([value.format, value.data]) : value;

/** `theirs` has its numbers as text. */
function assertSame(theirs, ours, what) {
  if (isList(ours)) {
    assert.equal(theirs.length, ours.length, what);
    ours.forEach((item, index) => assertSame(theirs[index], item, what));
  } else if (typeof ours === "bigint") assert.equal(BigInt(theirs), ours, what);
  else assert.equal(typeof ours === "number" ? Number(theirs) : theirs, ours, what);
}

Deno.test("Tango's types", async (t) => {
  await using server = await startBeamline();
  using controller = makeController();
  const device = await Device.open(controller.client, server.at("test/types/1"));
  await server.python(`types = proxy("test/types/1")`);

  await t.step("what is written to an attribute is what pytango reads, and what is read back", async () => {
    for (const [element, make] of Object.entries(MAKERS)) {
      for (let round = 0; round < 6; round++) {
        const row = (width) => Array.from({ length: width }, make);
        const width = 1 + random.below(5);
        const image = Array.from({ length: 1 + random.below(4) }, () => row(width));
        const cases = [["scalar", make(), []], ["spectrum", row(width), [width]], ["image", image, [
          image.length,
          width,
        ]]];
        for (const [format, value, shape] of cases) {
          const name = `${element}_${format}`;
          await device.write(name, value);
          const read = `types.read_attribute("${name}").value`;
          const named = element === "State" && format !== "scalar"
            ? `__import__("numpy").vectorize(lambda state: tango.DevState(state).name)(${read}).tolist()`
            : read;
          assertSame(await server.python(`plain(${named})`), value, name);
          const back = await device.read(name);
          assert.deepEqual([plain(back.items), back.shape, back.quality], [[value].flat(2), shape, "VALID"], name);
        }
      }
    }
  });

  await t.step("what pytango writes is read, without the set point that follows it", async () => {
    await server.python(`types.write_attribute("Long64_image", [[1, -2, 3], [4, 5, -2**63]])`);
    await server.python(`device("test/types/1").values["Long64_image"] = [[7], [2**63 - 1]]`);
    const { items, shape } = await device.read("long64_IMAGE");
    assert.deepEqual([items, shape], [BigInt64Array.of(7n, 2n ** 63n - 1n), [2, 1]]);
    await server.python(
      `device("test/types/1").values.update(Double_spectrum=[float("nan"), -float("inf")], Short_spectrum=[])`,
    );
    assert.deepEqual([...(await device.read("Double_spectrum")).items], [NaN, -Infinity]);
    assert.deepEqual((await device.read("Short_spectrum")).shape, [0]);
  });

  await t.step("encoded values, and an image that comes in fragments", async () => {
    const encoded = { format: "raw", data: bytes(20) };
    await device.write("Encoded_scalar", encoded);
    assertSame(await server.python(`plain(types.Encoded_scalar)`), plain(encoded));
    assert.deepEqual(plain(await device.get("Encoded_scalar")), plain(encoded));
    await server.python(
      `device("test/types/1").values["ULong_image"] = __import__("numpy").arange(2048 * 1024, dtype="uint32").reshape(1024, 2048)`,
    );
    const { items, shape } = await device.read("ULong_image");
    assert.deepEqual(shape, [1024, 2048]);
    assert.ok(items.length === 2048 * 1024 && items.every((value, index) => value === index));
  });

  await t.step("a command hears its argument as pytango has it, and its result comes back the same", async () => {
    const listOf = (make) => () => random.list(5, make);
    const { UChar, Enum: _, State, ...others } = MAKERS;
    const makers = {
      ...others,
      State,
      Encoded: () => ({ format: MAKERS.String(), data: bytes(random.below(9)) }),
      VarCharArray: listOf(UChar),
      ...Object.fromEntries(Object.entries(others).map(([name, make]) => [`Var${name}Array`, listOf(make)])),
      VarLongStringArray: () => ({ lvalue: listOf(MAKERS.Long)(), svalue: listOf(MAKERS.String)() }),
      VarDoubleStringArray: () => ({ dvalue: listOf(MAKERS.Double)(), svalue: listOf(MAKERS.String)() }),
    };
    assert.equal(Object.keys(makers).length, [...device.commands.keys()].filter((name) => /^echo/.test(name)).length);
    const parts = (value) => plain(value.svalue ? Object.values(value) : value);
    for (const [type, make] of Object.entries(makers)) {
      for (let round = 0; round < 6; round++) {
        const value = make();
        assert.deepEqual(parts(await device.run(`Echo${type}`, value)), parts(value), type);
        assertSame(await server.python(`device("test/types/1").heard`), parts(value), type);
      }
    }
  });

  await t.step("a value that the type cannot hold is refused, and nothing is sent", async () => {
    await device.write("Short_scalar", 7);
    for (
      const [name, value, complaint] of [
        ["Short_scalar", 32768, /Short_scalar: It takes a number that fits int16, and not 32768\./],
        ["Short_scalar", 1.5, /a whole number, and not 1.5/],
        ["Short_scalar", "7", /a number, and not "7"/],
        ["ULong64_scalar", -1, /fits uint64/],
        ["Float_scalar", 1e39, /fits float32/],
        ["Boolean_scalar", 1, /true or false/],
        ["String_scalar", "5 €", /Latin-1, which cannot hold "€"/],
        ["State_scalar", "CLOSED", /one of ON, OFF, CLOSE,/],
        ["Short_spectrum", 7, /a list/],
        ["Short_image", [[1], [2, 3]], /equally long/],
        ["Enum_scalar", 3, /API_WAttrOutsideLimit/],
      ]
    ) await assert.rejects(device.write(name, value), complaint);
    assert.equal(await device.get("Short_scalar"), 7);
    await assert.rejects(device.run("State", 1), /takes no argument/);
    await assert.rejects(device.run("EchoVarLongStringArray", [1]), /{ lvalue, svalue }/);
  });
});
