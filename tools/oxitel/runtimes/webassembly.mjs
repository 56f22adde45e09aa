// Runs the job that webassembly.py sends on standard input.
import { join, posix } from "node:path";
import { json } from "node:stream/consumers";
import { pathToFileURL } from "node:url";

const job = await json(process.stdin);
const { loadMicroPython } = await import(pathToFileURL(join(job.package, "micropython.mjs")));
const micropython = await loadMicroPython({ url: join(job.package, job.image), heapsize: job.heap_bytes ?? 2 ** 20 });

// A heap that is full asks to double. One of a stated size is refused that, and raises MemoryError.
const grow = WebAssembly.Memory.prototype.grow;
WebAssembly.Memory.prototype.grow = function (pages) {
  if (job.heap_bytes && pages * 65536 > job.heap_bytes / 2) throw new RangeError("the heap has a fixed size");
  return grow.call(this, pages);
};

for (const [name, content] of Object.entries(job.files)) {
  micropython.FS.mkdirTree(posix.dirname(`/${name}`));
  micropython.FS.writeFile(`/${name}`, Buffer.from(content, "base64"));
}
try {
  for (const step of job.steps) await micropython.runPythonAsync(step);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
