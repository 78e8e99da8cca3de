import type { Midas } from '../client/connect.js';
import type { FrontendDefinition } from '../frontend/definition.js';
import { launch, type Frontend } from '../frontend/frontend.js';

/** What the in-memory experiment and the real one have in common. */
export interface TestExperiment {
  /** Connects a client in this process. */
  connect(name?: string): Promise<Midas>;
  /** Starts a frontend in this process. */
  startFrontend(definition: FrontendDefinition, options?: { index?: number }): Promise<Frontend>;
  /** Ends everything that was started here. */
  stop(): Promise<void>;
}

/** An experiment over one way of connecting, which remembers what it has to stop. */
export function experimentOver(open: (name: string) => Promise<Midas>): TestExperiment {
  const stoppers = new Map<Midas, () => Promise<void>>();
  const connect = async (name = 'test') => {
    const midas = await open(name);
    stoppers.set(midas, () => midas.close());
    void midas.closed.then(() => stoppers.delete(midas));
    return midas;
  };
  return {
    connect,
    startFrontend: (definition, options) =>
      launch(definition, options?.index, connect, (frontend) =>
        stoppers.set(frontend.midas, () => frontend.stop()),
      ),
    async stop() {
      await Promise.allSettled([...stoppers.values()].map((stop) => stop()));
    },
  };
}
