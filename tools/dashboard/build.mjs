// Bundles the dashboard into the one HTML file that the argument names.
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

import { buildSync } from "esbuild";

const here = dirname(fileURLToPath(import.meta.url));
const read = (...path) => readFileSync(join(here, ...path), "utf8");
const hash = (text) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

function bundle(entry) {
  return buildSync({
    entryPoints: [join(here, "src", entry)],
    bundle: true,
    minify: true,
    target: ["chrome100", "firefox100", "safari15.4"],
    legalComments: "eof",
    write: false,
  }).outputFiles[0].text;
}

// MQTT.js comes bundled with its own dependencies, so the lock file has to say what is inside.
function notices() {
  const packages = Object.entries(JSON.parse(read("package-lock.json")).packages);
  return packages
    .filter(([path, { dev }]) => path && !dev && !/esbuild|@types/.test(path))
    .map(([path, { version, license }]) => {
      const file = readdirSync(join(here, path)).find((name) => /^licen[cs]e/i.test(name));
      const name = path.split("node_modules/").at(-1);
      return `== ${name} ${version} (${license}) ==\n${file ? read(path, file) : ""}`;
    })
    .join("\n")
    .replaceAll(/-(?=-)/g, "- ");
}

const [output] = process.argv.slice(2);
if (!output) {
  console.error("usage: node build.mjs OUTPUT.html");
  process.exit(2);
}

const script = bundle("main.ts");
const style = bundle("style.css");
const parts = {
  policy:
    `default-src 'none'; script-src ${hash(script)}; style-src ${hash(style)}; img-src data:; ` +
    "connect-src ws: wss:; worker-src blob:; form-action 'none'; base-uri 'none'",
  script: `<script>${script}</script>`,
  style: `<style>${style}</style>`,
  notices: notices(),
};
mkdirSync(dirname(output), { recursive: true });
writeFileSync(`${output}.new`, read("src", "index.html").replaceAll(/@(\w+)@/g, (_, part) => parts[part]));
renameSync(`${output}.new`, output);
