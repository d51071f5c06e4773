// Usage: node micropython32.mjs PACKAGE SCRIPT [FOLDER...]
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [packageFolder, script, ...folders] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(path.join(packageFolder, "micropython.mjs")));

// The collector takes any word that looks like an address for one. Near zero, where this heap would
// begin, so do millivolts and seconds. So it is moved up to where a Pico's memory lies: the loader
// sets this global just before it allocates the heap.
const PICO_RAM_ADDRESS = 0x20000000;
Object.defineProperty(globalThis, "Module", {
  configurable: true,
  set(module) {
    Object.defineProperty(globalThis, "Module", { value: module, writable: true });
    module._malloc(PICO_RAM_ADDRESS);
  },
});
const python = await loadMicroPython({
  url: path.join(packageFolder, "micropython-ulab.wasm"),
  heapsize: 16 * 1024 * 1024,
});

function copyTree(from, to) {
  python.FS.mkdirTree(to);
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const source = path.join(from, entry.name);
    if (entry.isFile()) python.FS.writeFile(`${to}/${entry.name}`, fs.readFileSync(source));
    else if (entry.isDirectory() && entry.name !== "__pycache__") copyTree(source, `${to}/${entry.name}`);
  }
}

// As on an import path, the first folder wins.
for (const folder of [...folders.reverse(), path.dirname(script)]) copyTree(folder, "/app");
python.FS.chdir("/app");
try {
  python.runPython("import sys; sys.path.insert(0, '/app')");
  python.runPython(fs.readFileSync(script, "utf8"));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
