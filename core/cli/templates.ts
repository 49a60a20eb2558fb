// The files that `gimlet new` writes. Each works as it is, and none moves a real motor.

export function actorTemplate(name: string): string {
  return `import { defineActor, device, unit, v } from "gimlet";

export default defineActor({
  title: "${name}",
  description: "Count a few times, and give the mean of each counter",
  // The form, the route's checks and the type of \`args\` all come from this.
  schema: v.object({
    points: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.title("Points")), 5),
    count_time: v.optional(v.pipe(v.number(), v.minValue(0), v.title("Count time"), unit("s")), 0.1),
    counters: v.optional(v.pipe(v.array(device("counter")), v.title("Counters")), []),
  }),
  timeEstimate: ({ points, count_time }) => points * count_time,

  // To move something, use \`hardware.motor(name)\` from the same context, or \`scans.ascan\`.
  async run({ args, scans }) {
    const scan = await scans.loopscan({ npoints: args.points, countTime: args.count_time, detectors: args.counters });
    const means: Record<string, number> = {};
    for (const counter of args.counters) {
      const values = await scan.data(counter);
      means[counter] = values.reduce((sum, value) => sum + value, 0) / values.length;
    }
    return means;
  },
});
`;
}

export function componentTemplate(name: string): string {
  return `import { defineComponent, MessageReply, strictString, v } from "gimlet";

// Each other .ts file in this folder is an actor, unless its name starts with _.
export default defineComponent({
  // Keys of config/${name}.yml. Grants go there too, under \`permissions\`; without them it has none.
  config: v.object({ greeting: v.optional(v.string(), "Hello") }),

  routes: (route) => [
    // GET /api/${name}/hello?name=world
    route.get("/hello", {
      summary: "Greet someone",
      input: v.object({ name: v.optional(strictString("words")) }),
      output: { 200: MessageReply },
      handle: ({ config, input, user }) => ({ message: \`\${config.greeting}, \${input.name ?? user.name}\` }),
    }),
  ],
});
`;
}

export function driverTemplate(): string {
  return `import { defineDriver, v } from "gimlet";

// These devices exist only in memory. Put your controller's protocol in their place, and grant its address under
// \`permissions.net\` in hardware.yml. A driver may also have \`mca\`, \`camera\` and \`shutter\`.
export default defineDriver({
  motor: {
    // A device's own keys in hardware.yml.
    settings: v.object({ start: v.optional(v.number(), 0) }),
    // Throw if the device cannot be reached: it then shows as offline, and this is called again.
    connect({ start }) {
      let position = start;
      return {
        read: () => ({ position }),
        // Return, or resolve, once the motor is at rest. Gimlet has checked the limits.
        move(target) {
          position = target;
        },
        stop() {},
      };
    },
  },

  counter: {
    settings: v.object({ rate: v.optional(v.number(), 1000) }),
    connect: ({ rate }) => ({
      data: { unit: "counts" },
      async acquire(seconds) {
        await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
        return rate * seconds;
      },
    }),
  },
});
`;
}

export function policyTemplate(name: string): string {
  return `import { definePolicy, strictString, v } from "gimlet";

// Saves to <data root>/<year>/<project>/<sample>/<sample>.h5.
export default definePolicy({
  name: "${name}",
  // What users can set, as with \`gimlet saving set project=x\`. A strict string cannot lead out of its folder.
  values: v.object({
    project: v.optional(strictString("name", 100), "default"),
    sample: v.optional(strictString("name", 100), "sample"),
  }),

  locate({ values, site, now }, scan) {
    const rootPath = \`\${site.dataRoot}/\${now.year}/\${values.project}/\${values.sample}\`;
    return {
      rootPath,
      filename: \`\${rootPath}/\${values.sample}.h5\`,
      imagesPath: \`\${rootPath}/scan\${scan.number ?? "{scan_number}"}/{img_acq_device}_\`,
    };
  },
});
`;
}

const TEST_IMPORTS = `import assert from "node:assert/strict";
import { testBeamline } from "gimlet/test";
`;

/** `counts` says that the actor's folder is granted the simulated counter. */
export function actorTestTemplate(actor: string, counts: boolean): string {
  return `${TEST_IMPORTS}
// Without \`devices\` this is the simulated beamline. The clock is virtual, so a long count takes no time.
Deno.test("${actor} counts as often as it is asked to", async () => {
  await using beamline = await testBeamline({ devices: { diode1: { type: "counter", value: 7 } } });
  const run = await beamline.run("${actor}", { points: 3, count_time: 60${counts ? ', counters: ["diode1"]' : ""} });
  assert.equal(run.error, null);
  assert.equal(run.scans[0]?.data.elapsed_time?.length, 3);
  assert.deepEqual(run.result, ${counts ? "{ diode1: 7 }" : "{}"});
  assert.deepEqual(run.moves, []);
});
`;
}

export function componentTestTemplate(name: string): string {
  return `${TEST_IMPORTS}
Deno.test("${name} greets", async () => {
  await using beamline = await testBeamline({ devices: {} });
  assert.deepEqual(await beamline.request("GET", "/${name}/hello?name=world"), { message: "Hello, world" });
});
`;
}

export function driverTestTemplate(name: string): string {
  return `import { checkDriver } from "gimlet/test";

// This moves and counts. Once the driver talks to a controller, start a stand-in here, and give its port in \`options\`.
Deno.test("${name} does what Gimlet counts on", (t) =>
  checkDriver(t, {
    driver: "${name}",
    devices: { motor: { type: "motor" }, counter: { type: "counter", rate: 500 } },
  }));
`;
}

export function policyTestTemplate(name: string): string {
  return `${TEST_IMPORTS}
Deno.test("${name} saves by project and sample", async () => {
  await using beamline = await testBeamline({ devices: {}, policy: "${name}" });
  const { filename } = await beamline.request("PATCH", "/saving", { project: "alloys", sample: "brass" });
  assert.match(filename, /\\/alloys\\/brass\\/brass\\.h5$/);
});
`;
}
