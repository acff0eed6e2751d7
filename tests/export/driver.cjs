// Answers the scans on standard input with an ONNX file, under onnxruntime-web. targets.py has the formats.
const { readFileSync } = require("node:fs");
const ort = require("onnxruntime-web");

(async () => {
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(readFileSync(process.argv[2]));
  const answers = [];
  for (const [macs, rss] of JSON.parse(readFileSync(0, "utf8"))) {
    const { floor, probabilities } = await session.run({
      macs: new ort.Tensor("int64", BigInt64Array.from(macs, BigInt)),
      rss: new ort.Tensor("float32", Float32Array.from(rss)),
    });
    answers.push([floor.data[0], Math.max(...probabilities.data)]);
  }
  console.log(JSON.stringify(answers));
})();
