import type { Command } from "./command.ts";
import { JSON_FLAG, SERVE_FLAGS, SITE, SITE_AND_DATA, WRITER_FLAGS } from "./flags.ts";

export const COMMANDS: Record<string, Command> = {
  demo: {
    usage: "",
    summary: "Scan the simulated sample, plot the peak, and name the NeXus file.",
    words: [0, 0],
    flags: { "data-root": { value: "DIR", help: "Where data goes (default: ./data)" } },
    load: async () => (await import("./demo.ts")).demo,
  },
  init: {
    usage: "DIR",
    summary: "Write a working site, with a simulated beamline.",
    words: [1, 1],
    flags: {},
    load: async () => (await import("./init.ts")).init,
  },
  new: {
    usage: "actor|component|driver|policy NAME",
    summary:
      "Write a working plugin to start from, and its test. An actor goes in samplescan, unless it is named COMPONENT/NAME.",
    words: [2, 2],
    flags: SITE,
    load: async () => (await import("./new.ts")).newPlugin,
  },
  test: {
    usage: "[FILE…]",
    summary:
      "Run the site's *_test.ts, on simulated or scripted devices. It needs no agent, and leaves a running one alone.",
    words: [0, Infinity],
    flags: {
      ...SITE,
      filter: { value: "TEXT", help: "Run only the tests with this in their name" },
      net: { value: "HOST", repeats: true, help: "Let the tests reach this host too (default: this machine alone)" },
    },
    load: async () => (await import("./test-command.ts")).test,
  },
  eject: {
    usage: "PLUGIN",
    summary: "Copy a built-in plugin, such as drivers/epics or samplescan/ascan, into the site, to be edited.",
    words: [1, 1],
    flags: { ...SITE, keep: { help: "Copy nothing, and end the warning that the site's file hides a newer one" } },
    load: async () => (await import("./eject.ts")).eject,
  },
  upgrade: {
    usage: "",
    summary: "Move aside the site's unedited copies of built-in plugins, list the edited ones, and renew the types.",
    words: [0, 0],
    flags: {
      ...SITE,
      "dry-run": { help: "Say what it would do, and change nothing" },
      add: { value: "NAME", help: "Also give the site a built-in component that it lacks, such as setups" },
      undo: { help: "Move back what the last upgrade moved aside" },
    },
    load: async () => (await import("./upgrade.ts")).upgrade,
  },
  types: {
    usage: "",
    summary: "Renew the types that an editor uses in a site.",
    words: [0, 0],
    flags: SITE,
    load: async () => (await import("./editor-types.ts")).types,
  },
  service: {
    usage: "",
    summary: "Print a systemd unit. It runs `gimlet serve`, or `gimlet writer`, with the options that you give here.",
    words: [0, 0],
    flags: {
      writer: { help: "Run `gimlet writer` in place of `gimlet serve`" },
      user: { value: "NAME", help: "The account to run as (default: yours)" },
      ...WRITER_FLAGS,
      ...SERVE_FLAGS,
      "data-root": { value: "DIR", repeats: true, help: "Where data goes. A writer takes several (default: /data)" },
      redis: { value: "URL", help: "Without a password. One with a password goes in the unit's EnvironmentFile" },
    },
    load: async () => (await import("./service-command.ts")).service,
  },
  serve: {
    usage: "",
    summary: "Run the agent.",
    words: [0, 0],
    flags: SERVE_FLAGS,
    load: async () => (await import("./serve.ts")).serve,
  },
  shell: {
    usage: "",
    summary: "Move and scan by typing, as in SPEC and BLISS. It reads a terminal, or lines on its standard input.",
    words: [0, 0],
    flags: {
      ...SITE_AND_DATA,
      user: { value: "NAME", help: "Log in as this user. The password is asked for, or is the input's first line" },
      session: { value: "NAME", help: "With --user, the beamline session (default: that of their console)" },
      url: { value: "URL", help: "Use the agent at this address, with --user, and no site" },
    },
    load: async () => (await import("./shell/shell-command.ts")).shell,
  },
  stop: {
    usage: "",
    summary: "Stop everything, as the console's Stop does. It needs no baton.",
    words: [0, 0],
    flags: SITE,
    load: async () => (await import("./status.ts")).stop,
  },
  status: {
    usage: "",
    summary: "Say what the site's agent is doing, who has the baton, and what needs attention.",
    words: [0, 0],
    flags: SITE,
    load: async () => (await import("./status.ts")).status,
  },
  run: {
    usage: "ACTOR [key=value…]",
    summary: "Run one actor to its end, through the site's agent if one is running. Lists are comma-separated.",
    words: [1, Infinity],
    flags: {
      ...SITE_AND_DATA,
      json: { help: "Print the finished item as JSON" },
      "clear-hold": { help: "Say that the hardware has been checked, so that a held queue lets the actor run" },
      "dry-run": { help: "Use stand-ins for the devices, and report the moves, limit violations and time" },
    },
    load: async () => (await import("./run-command.ts")).run,
    helpOn: async (invocation) => await (await import("./actor-help.ts")).actorHelp(invocation),
  },
  batch: {
    usage: "FILE",
    summary: "Check and dry-run a sheet with a row for each item, then queue all of them or none. - is standard input.",
    words: [1, 1],
    flags: {
      ...SITE_AND_DATA,
      "dry-run": { help: "Check it and report, and queue nothing" },
      "skip-dry-run": { help: "Check the rows' arguments alone, and run none on stand-ins" },
      encoding: { value: "NAME", help: "Of a file that is not Unicode, such as windows-1252" },
      sheet: { value: "NAME", help: "Of a workbook that has several" },
      ...JSON_FLAG,
    },
    load: async () => (await import("./batch-command.ts")).batch,
  },
  writer: {
    usage: "--redis URL",
    summary: "Save the scans that are published in Redis. It needs no site, and several can share the work.",
    words: [0, 0],
    flags: WRITER_FLAGS,
    load: async () => (await import("./writer-command.ts")).writer,
  },
  check: {
    usage: "",
    summary: "Load all config and plugins, and report their problems at once. It checks no types.",
    words: [0, 0],
    flags: SITE_AND_DATA,
    load: async () => (await import("./check.ts")).check,
  },
  reload: {
    usage: "",
    summary: "Have the running agent apply the edits of hardware.yml and of the suspend rules.",
    words: [0, 0],
    flags: SITE,
    load: async () => (await import("./reload-command.ts")).reload,
  },
  probe: {
    usage: "DRIVER ADDRESS [option=value…]",
    summary:
      "Read what is at a PV, a Tango device, a BLISS session or a SECoP node, and print its lines for hardware.yml.",
    words: [2, Infinity],
    flags: SITE,
    load: async () => (await import("./probe.ts")).probe,
  },
  saving: {
    usage: "[proposal|sample|collection|dataset [NAME] | end-proposal | set key=value…]",
    summary: "Show or change where scans are saved.",
    words: [0, Infinity],
    flags: { ...SITE_AND_DATA, description: { value: "TEXT", help: "Of the new sample or dataset" }, ...JSON_FLAG },
    load: async () => (await import("./saving-command.ts")).saving,
  },
  show: {
    usage: "[FILE [ENTRY]]",
    summary: "Show the site's last saved scan with a plot, or list a file's scans, or show one of them.",
    words: [0, 2],
    flags: { ...SITE, follow: { help: "Go on as the file grows" } },
    load: async () => {
      const { show } = await import("./files/show.ts");
      return async (invocation) => {
        const { words: [file, name], flags } = invocation;
        const { filename, entry } = file === undefined
          ? await (await import("./view.ts")).lastSaved(invocation)
          : { filename: file, entry: name };
        await show(filename, entry, { follow: Boolean(flags.follow) });
      };
    },
  },
  view: {
    usage: "[FILE]",
    summary: "Open the file of the site's last saved scan, or another, in silx or PyMca.",
    words: [0, 1],
    flags: { ...SITE, with: { value: "silx|pymca", help: "The default is the first of them that is installed" } },
    load: async () => (await import("./view.ts")).view,
  },
  export: {
    usage: "FILE ENTRY",
    summary: "Write a scan as CSV, SPEC or XDI.",
    words: [2, 2],
    flags: {
      format: { value: "csv|spec|xdi", help: "The default follows the output's extension, or else is csv" },
      output: { value: "PATH", help: "A new file (default: standard output)" },
    },
    load: async () => {
      const [{ exportScan }, { choiceOf }] = await Promise.all([import("./files/export.ts"), import("./command.ts")]);
      return ({ words: [file, entry], flags: { format, output } }) =>
        exportScan(file!, entry!, { format: choiceOf("format", format, ["csv", "spec", "xdi"]), output });
    },
  },
  user: {
    usage: "add NAME | passwd NAME | promote NAME | demote NAME | list | remove NAME",
    summary: "Manage who can log in. A password is asked for, or read from standard input.",
    words: [1, 2],
    flags: {
      ...SITE,
      staff: { help: "May take the baton, and sees every beamline session" },
      fullname: { value: "TEXT", help: "The name that others see" },
      permissions: { value: "A,B", help: "Named permissions, for the routes of components" },
    },
    load: async () => (await import("./people-commands.ts")).user,
  },
  token: {
    usage: "add USER LABEL | list | revoke ID",
    summary: "Manage the tokens of scripts.",
    words: [1, 3],
    flags: { ...SITE, days: { value: "N", help: "How long it lasts (default: until it is revoked)" } },
    load: async () => (await import("./people-commands.ts")).token,
  },
  session: {
    usage: "add PROPOSAL [USER…] | list | join SESSION USER… | leave SESSION USER… | extend|end|remove SESSION",
    summary: "Manage beamline sessions and their members.",
    words: [1, Infinity],
    flags: {
      ...SITE,
      days: { value: "N", help: "How long a new session lasts from now (default: 7), or how much longer" },
    },
    load: async () => (await import("./people-commands.ts")).session,
  },
};
