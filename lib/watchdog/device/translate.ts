// `--replies <module>`: a site's own code, which puts a firmware's lines into the plain dialect.
import { pathToFileURL } from 'node:url';

/** `command` is undefined for text out of turn. */
export type Translate = (command: string | undefined, lines: string[]) => string[];

const reasonOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

/** What it gives never throws: a failure comes as a line that nothing understands. */
export async function loadTranslator(file: string): Promise<Translate> {
  const module = (await import(pathToFileURL(file).href).catch((error: unknown) => {
    throw new Error(`--replies ${file} cannot be loaded: ${reasonOf(error)}`);
  })) as { translate?: unknown; default?: { translate?: unknown } };
  const translate = module.translate ?? module.default?.translate;
  if (typeof translate !== 'function') {
    throw new Error(`--replies ${file} exports no function translate(command, lines)`);
  }
  return (command, lines) => {
    try {
      const plain: unknown = (translate as Translate)(command, [...lines]);
      if (Array.isArray(plain) && plain.every((line) => typeof line === 'string')) return plain;
      // Its rejection would end the process.
      if (plain instanceof Promise) plain.catch(() => {});
      throw new Error('it must return an array of strings');
    } catch (error) {
      return [`--replies threw: ${reasonOf(error).replace(/\s+/g, ' ')}`, ...lines];
    }
  };
}
