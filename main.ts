// A compiled Gimlet starts its own child processes by running itself, so both ways in begin here.
if (Deno.args[0]?.startsWith("--role=")) await import("./core/child.ts");
else Deno.exit(await (await import("./core/cli/cli.ts")).runCommandLine(Deno.args));
