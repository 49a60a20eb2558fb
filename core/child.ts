// The entry of Gimlet's own child processes. Each role loads only its own code, to start quickly and stay small.
const role = Deno.args[0];

if (role === "--role=writer" || role === "--role=reader" || role === "--role=workbook") {
  const { askForTimeSlice, TIME_SLICE_MS } = await import("./base/scheduling.ts");
  askForTimeSlice(TIME_SLICE_MS.patient);
}

if (role === "--role=sandbox") await (await import("./sandbox/supervisor.ts")).supervise();
else if (role === "--role=confine") await (await import("./sandbox/confine.ts")).confine(Deno.args.slice(1));
else if (role === "--role=writer") await (await import("./data/writer/writer-process.ts")).serveWriter();
else if (role === "--role=reader") await (await import("./data/reading/reader-process.ts")).serveReader();
else if (role === "--role=workbook") await (await import("./sheets/workbook-process.ts")).serveWorkbooks();
else throw new Error(`Unknown role ${role}.`);
