// Loads a TypeScript file with the project's own loader. We bring none.
import { createRequire } from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { attempt } from '../../read/serialize';
import { CommandError } from './exit';
import { relativePath } from './output';

interface Jiti {
  (from: string): (file: string) => unknown;
  /** From release 2 on. */
  createJiti?: (from: string) => { import(file: string): Promise<unknown> };
}

export const TYPESCRIPT_EXTENSIONS = ['.ts', '.mts', '.cts', '.tsx'];

/** A package of the project that has the file, or else of the working directory. */
function findPackage(name: string, file: string): string | undefined {
  return [file, path.resolve('package.json')]
    .map((from) => attempt(() => createRequire(from).resolve(name)) as string | undefined)
    .find(Boolean);
}

export function projectPackage<Package>(name: string, file: string): Package | undefined {
  const entry = findPackage(name, file);
  return entry ? (createRequire(file)(entry) as Package) : undefined;
}

export async function importTypeScript(file: string): Promise<unknown> {
  const tsx = findPackage('tsx', file);
  if (tsx) {
    // As `node --import tsx` does.
    await import(pathToFileURL(tsx).href);
    return import(pathToFileURL(file).href);
  }
  const jiti = projectPackage<Jiti>('jiti', file);
  if (jiti) return jiti.createJiti ? jiti.createJiti(file).import(file) : jiti(file)(file);
  throw new CommandError(
    `${relativePath(file)} is TypeScript, which needs tsx or jiti in the project. Run: npm install --save-dev tsx`,
  );
}
