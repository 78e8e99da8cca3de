import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    // A process for each file: libmidas allows one connection, and none locally after a remote one.
    pool: 'forks',
    // Most tests wait for another process.
    maxWorkers: 4,
    tags: [{ name: 'slow', description: 'A test of the contract that waits out a long fault.' }],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 15_000, interval: 20 } },
    // The tests run what users run, not a transformed copy.
    server: { deps: { external: [/\/dist\//, /\/scripts\//] } },
  },
});
