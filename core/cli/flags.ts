// The flags that several commands share. `gimlet service` takes those of `serve` and `writer`, and passes them on.
import type { Flag } from "./command.ts";

export const SITE: Record<string, Flag> = {
  site: { value: "DIR", help: "The folder with config/, plugins/ and policies/ (default: the current one)" },
};

export const SITE_AND_DATA: Record<string, Flag> = {
  ...SITE,
  "data-root": { value: "DIR", help: "Where data goes (default: data/ in the site)" },
};

export const JSON_FLAG: Record<string, Flag> = { json: { help: "Print JSON" } };
const LOG_FORMAT: Record<string, Flag> = {
  "log-format": { value: "text|json", help: "The form of the log on standard error" },
};

const REDIS_SET_UP: Record<string, Flag> = {
  "no-redis-set-up": { help: "Never set up an empty Redis: leave that to BLISS's Beacon" },
};

export const SERVE_FLAGS: Record<string, Flag> = {
  ...SITE_AND_DATA,
  port: { value: "N", help: "The port (default: 8080, or http.port in app.yml; 0 takes a free one)" },
  host: { value: "H", help: "The address to listen on (default: 127.0.0.1)" },
  redis: {
    value: "URL",
    help: "Publish scans there, and follow others' (default: GIMLET_REDIS_URL, or redis.url)",
  },
  ...REDIS_SET_UP,
  ui: { value: "DIR", help: "Serve Daiquiri's client from this folder at /, and the console at /console/" },
  ...LOG_FORMAT,
};

export const WRITER_FLAGS: Record<string, Flag> = {
  redis: { value: "URL", help: "redis://, rediss:// or unix:// (default: GIMLET_REDIS_URL)" },
  session: { value: "NAME", help: "Save this BLISS session's scans alone" },
  compression: { value: "gzip|blosc|bitshuffle|none", help: "For spectra and frames (default: gzip)" },
  "data-root": { value: "DIR", repeats: true, help: "Write only below this folder. It can be given several times" },
  from: {
    value: "start|now",
    help: "Where the first writer ever begins (default: the scans that Redis still has)",
  },
  ...REDIS_SET_UP,
  "file-locks": { value: "auto|always|never", help: "With auto, a disk that has no locks is used without them" },
  "lease-seconds": { value: "N", help: "How soon a dead writer's files are taken over (default: 15)" },
  port: { value: "N", help: "Serve /api/health and /metrics" },
  host: { value: "H", help: "The address for those (default: 127.0.0.1)" },
  log: { value: "LEVEL", help: "The least that is logged: debug, info (the default), warning or error" },
  ...LOG_FORMAT,
};
