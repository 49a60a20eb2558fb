import assert from "node:assert/strict";
import { Printer } from "../../core/base/printer.ts";

Deno.test("a text is printed, however soon after the last write it comes", async () => {
  for (let turns = 0; turns < 10; turns++) {
    let printed = "";
    const printer = new Printer({
      write: (bytes) => Promise.resolve((printed += new TextDecoder().decode(bytes), bytes.length)),
    });
    printer.print("result ");
    for (let turn = 0; turn < turns; turn++) await null;
    printer.print("prompt");
    await printer.drained();
    assert.equal(printed, "result prompt");
  }
});
