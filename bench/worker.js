// Our side of the benchmark: does one task through the public API and prints its figure, in
// microseconds for each operation. worker.cc and worker.py do the same.
import { connect, key } from 'midas-daq';

const VALUE = '/Bench/Settings/Value';
const now = () => Number(process.hrtime.bigint()) / 1000;
let midas = await connect({ name: 'bench_js' });

const BURST = midas.remote ? 5 : 50;
let operations = 0;

/** The first span is a warm-up. `burst` does the work `BURST` times. */
async function perCall(burst, finish) {
  let result;
  for (const span of [150e3, 300e3]) {
    const start = now();
    let calls = 0;
    for (; now() - start < span; calls += BURST) await burst();
    await finish?.();
    result = (now() - start) / calls;
    operations += calls;
  }
  return result;
}

const repeat = (work) =>
  perCall(() => {
    for (let i = 0; i < BURST; i++) work();
  });

function producer(bytes) {
  const buffer = midas.events.buffer();
  const samples = new Uint32Array(bytes / 4);
  return async (count = BURST) => {
    for (let i = 0; i < count; i++) {
      samples[0]++;
      await buffer.send({ id: 1, banks: { DATA: samples } });
    }
  };
}

const sending = (bytes) => perCall(producer(bytes), () => midas.events.buffer().flush());

// The buffer is filled first, so that the consumer alone is timed.
async function receiving(consume) {
  const [count, warmUps, rounds] = midas.remote ? [10_000, 2, 4] : [25_000, 8, 16];
  const send = producer(1000);
  let total = 0;
  for (let round = 0; round < warmUps + rounds; round++) {
    await send(count);
    await midas.events.buffer().flush();
    const start = now();
    await consume(count);
    if (round >= warmUps) total += now() - start;
    operations += count;
  }
  return total / (count * rounds);
}

let value = 0;
const tasks = {
  read: () => repeat(() => midas.odb.get(VALUE)),
  write: () => repeat(() => midas.odb.set(VALUE, ++value)),
  directory: () => repeat(() => midas.odb.get('/Bench/Hundred')),
  publish() {
    const array = key.int32(0, { length: 64 });
    const variables = midas.odb.bind('/Bench/Variables', {
      A: array,
      B: array,
      C: array,
      D: array,
    });
    const values = new Array(64).fill(0);
    return repeat(() => {
      values[0]++;
      variables.write({ A: values, B: values, C: values, D: values });
    });
  },
  // The median of the second half.
  hotlink: (count = 2000) =>
    new Promise((resolve) => {
      const latencies = [];
      midas.odb.watch('/Bench/Settings/Stamp', ({ value: stamp }) => {
        if (latencies.push(now() - stamp) !== count) return;
        resolve(latencies.slice(count / 2).sort((a, b) => a - b)[count / 4]);
      });
    }),
  send1k: () => sending(1000),
  send100k: () => sending(100_000),
  receive() {
    const events = midas.events.buffer().receive();
    return receiving(async (count) => {
      for (let i = 0; i < count; i++) {
        const { value: event } = await events.next();
        if (event.banks.DATA[0] !== event.serial + 1) throw new Error('wrong event');
      }
    });
  },
  batches() {
    const batches = midas.events.buffer().batches();
    return receiving(async (count) => {
      while (count > 0) {
        const { value: batch } = await batches.next();
        for (; batch.next(); count--) {
          const { values, start } = batch.bank('DATA');
          if (values[start] !== batch.serial + 1) throw new Error('wrong event');
        }
      }
    });
  },
  idle: () => 0,
  async connect() {
    const start = now();
    for (let i = 0; i < 10; i++) {
      await midas.close();
      midas = await connect({ name: 'bench_js' });
    }
    return (now() - start) / 10;
  },
};

console.log(`result ${await tasks[process.argv[2]]()} ${operations}`);
await midas.close();
