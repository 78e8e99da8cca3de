// Every entry point runs this first. Node 12 must be able to parse it, and whatever imports it.
const [major, minor] = process.versions.node.split('.').map(Number);

if (major < 20 || (major === 20 && minor < 19)) {
  console.error(
    `midas-daq needs Node.js 20.19 or later and this is ${process.versions.node}, so install a newer one from https://nodejs.org/en/download`,
  );
  process.exit(1);
}
