// The text of a systemd unit.
import { Failure } from "../base/errors.ts";
import { isWithin } from "../base/path.ts";
import { quote } from "../base/text.ts";

export interface Service {
  description: string;
  user: string;
  command: string[];
  environment: Record<string, string>;
  /** Where secrets go, since anyone can read a unit. */
  environmentFile: string;
  /** Without these mounted it cannot start. */
  needs: string[];
  /** All else is read-only. One that is absent does not keep it from starting. */
  writable: string[];
  stopSeconds: number;
  /** The one that it listens on. */
  port?: number;
}

const HARDENING = [
  ...["NoNewPrivileges", "PrivateDevices", "ProtectClock", "ProtectControlGroups", "ProtectHostname"],
  ...["ProtectKernelLogs", "ProtectKernelModules", "ProtectKernelTunables", "LockPersonality"],
  ...["RestrictNamespaces", "RestrictRealtime", "RestrictSUIDSGID"],
].map((setting) => `${setting}=yes`);

const TEMPORARY = ["/tmp", "/var/tmp"];

/** One word of a setting, in which systemd finds no specifier, no escape and no second word. */
function word(text: string): string {
  if (/\p{Cc}/u.test(text)) {
    throw new Failure("invalid", `A unit cannot hold ${quote(text)}, which has a control character. Rename it.`);
  }
  return /^[\w/.:=,+-]+$/.test(text) ? text : `"${text.replace(/["\\]/g, "\\$&").replaceAll("%", "%%")}"`;
}

function commandLine(command: string[]): string {
  // systemd refuses these characters in the program's own path, even in quotes, but takes them in an argument.
  const words = /["'\\$*?[]/.test(command[0]!) ? ["/bin/sh", "-c", 'exec "$0" "$@"', ...command] : command;
  return words.map((text) => word(text.replaceAll("$", () => "$$"))).join(" ");
}

export function unitText(service: Service): string {
  const { user, command, writable, needs } = service;
  const capabilities = service.port && service.port < 1024 ? "CAP_NET_BIND_SERVICE" : "";
  // A private /tmp would hide what the service needs there.
  const hidden = [...command, ...writable].some((path) =>
    path.startsWith("/") && TEMPORARY.some((folder) => isWithin(folder, path))
  );
  return [
    "[Unit]",
    `Description=${service.description}`,
    "Wants=network-online.target",
    "After=network-online.target remote-fs.target nss-user-lookup.target",
    ...needs.map((path) => `RequiresMountsFor=${word(path)}`),
    "",
    "[Service]",
    `User=${user}`,
    `ExecStart=${commandLine(command)}`,
    "SyslogIdentifier=gimlet",
    `CacheDirectory=gimlet-${user}`,
    "CacheDirectoryMode=0700",
    `Environment=XDG_CACHE_HOME=%C/gimlet-${user}`,
    ...Object.entries(service.environment).map(([name, value]) => `Environment=${word(`${name}=${value}`)}`),
    "# Secrets go in this file, with mode 600. What it sets overrides the lines above.",
    `EnvironmentFile=-${service.environmentFile}`,
    "Restart=on-failure",
    "RestartSec=3",
    "# A mistake in the config does not mend itself.",
    "RestartPreventExitStatus=2",
    "# SIGTERM must reach the main process alone: it needs its children to stop motors and to close files.",
    "KillMode=mixed",
    `TimeoutStopSec=${service.stopSeconds}`,
    "# A child that runs out of memory must not take the rest with it.",
    "OOMPolicy=continue",
    "LimitNOFILE=65536",
    "",
    "ProtectSystem=strict",
    "ProtectHome=read-only",
    ...[...new Set([...writable, ...hidden ? TEMPORARY : []])].map((path) => `ReadWritePaths=${word(`-${path}`)}`),
    `PrivateTmp=${hidden ? "no" : "yes"}`,
    ...HARDENING,
    "ProtectProc=invisible",
    `CapabilityBoundingSet=${capabilities}`,
    `AmbientCapabilities=${capabilities}`,
    "RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK",
    "SystemCallArchitectures=native",
    "# V8 compiles code as it runs, so it needs memory protection keys, and MemoryDenyWriteExecute must stay off.",
    "SystemCallFilter=@system-service @pkey",
    "SystemCallErrorNumber=EPERM",
    "",
    "[Install]",
    "WantedBy=multi-user.target",
  ].join("\n");
}
