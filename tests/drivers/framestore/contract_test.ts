import { controllerOf } from "../../hardware/support.ts";
import { startPython } from "../../support/python.ts";
import { example } from "../../support/site.ts";
import { checkContract } from "../contract.ts";

Deno.test("the documented example of a driver keeps the contract", async (t) => {
  await using camera = startPython("hardware/ioc_framestore.py");
  await checkContract(t, {
    controller: controllerOf("framestore", await camera.line()),
    files: { "plugins/drivers/framestore.ts": example("hardware/framestore.ts") },
    camera: "pilot",
    frame: [2, 3],
  });
});
