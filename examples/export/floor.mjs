// Tells the floor of one scan with onnxruntime-web. In a browser, give `create` the model's URL.
//
//     grafics export mall.grafics --out mall.onnx
//     npm install
//     echo '{"0a:1b:2c:03:4e:5f": -61, "0a:1b:2c:03:4e:60": -74}' | node floor.mjs mall.onnx
import { readFileSync } from "node:fs";
import * as ort from "onnxruntime-web";

// A MAC is its 48 bits. Any other id is its 64-bit FNV-1a hash, less the top bit.
function macId(address) {
  if (/^([0-9a-f]{2}[:-]){5}[0-9a-f]{2}$/i.test(address)) return BigInt("0x" + address.replace(/[:-]/g, ""));
  let hash = 0xcbf29ce484222325n;
  for (const byte of new TextEncoder().encode(address)) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  }
  return BigInt.asUintN(63, hash);
}

const session = await ort.InferenceSession.create(readFileSync(process.argv[2]));
const scan = JSON.parse(readFileSync(0, "utf8"));
const { floor, probabilities } = await session.run({
  macs: new ort.Tensor("int64", BigInt64Array.from(Object.keys(scan), macId)),
  rss: new ort.Tensor("float32", Float32Array.from(Object.values(scan))),
});
console.log(floor.data[0] ? `${floor.data[0]} ${Math.max(...probabilities.data).toFixed(2)}` : "no floor");
