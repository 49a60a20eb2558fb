// The programs that the tests need, and Debian's package of each.
const NEEDS = {
  "chromium": "command -v chromium",
  "systemd": "command -v systemd-analyze",
  "openssl": "command -v openssl",
  "gcc libc6-dev": "command -v cc",
  "tmux": "command -v tmux",
  "util-linux": "command -v unshare",
  "ca-certificates": "test -e /etc/ssl/certs",
  "python3-venv": "python3 -c 'import ensurepip'",
};

const succeeds = (line, options) => new Deno.Command("sh", { args: ["-c", line], ...options }).outputSync().success;

/** Installs those that are absent, with apt. Where that fails, the tests that need one are skipped or fail by name. */
export function installSystem() {
  const absent = Object.entries(NEEDS).filter(([, check]) => !succeeds(check)).map(([packages]) => packages).join(" ");
  if (!absent) return;
  console.log(`Installing ${absent} with apt-get.`);
  const apt = `${Deno.uid() ? "sudo " : ""}env DEBIAN_FRONTEND=noninteractive apt-get -qq`;
  const installed = succeeds(`${apt} update && ${apt} install -y ${absent}`, { stdin: "inherit", stderr: "inherit" });
  if (!installed) console.log(`That has failed. Install these yourself: ${absent}`);
}
