import fs from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { action, defineCommand } from '../command';
import { CommandError, EXIT, type ExitCode } from '../exit';
import { note, printDocument, relativePath } from '../output';

const SCHEMA = path.join('types', 'definition.schema.json');

/** Through `node_modules` if it can be, since this file's real path may be that of one machine. */
function schemaFileFor(dir: string): string {
  for (
    let folder = path.resolve(dir);
    folder !== path.dirname(folder);
    folder = path.dirname(folder)
  ) {
    const installed = path.join(folder, 'node_modules', 'modeldef', SCHEMA);
    if (fs.existsSync(installed)) return installed;
  }
  return path.join(__dirname, '..', '..', '..', '..', SCHEMA);
}

const firstDefinition = (schema: string): string => `{
  "$schema": ${JSON.stringify(schema)},
  "description": "Something for sale.",
  "attributes": {
    "name": { "type": "String", "required": true },
    "price": { "type": "Number", "min": 0 }
  },
  "search": { "fields": ["name"] },
  "access": { "read": "all", "create": "all", "update": "all", "delete": "all" }
}
`;

const firstScript = (dir: string): string => `import mongoose from 'mongoose';
import { loadModelDir } from 'modeldef';

await mongoose.connect(process.env.MONGODB_URI);
const { Product } = loadModelDir(${JSON.stringify(dir)}, { checkReferences: true });

await Product.create({ name: 'Teapot', price: 54 });
console.log(JSON.stringify(await Product.search({ keyword: 'tea' }), null, 2));

await mongoose.disconnect();`;

function init(dir: string): ExitCode {
  if (fs.statSync(dir, { throwIfNoEntry: false })?.isDirectory() === false)
    throw new CommandError(`${dir} is a file. Name a folder.`);
  fs.mkdirSync(dir, { recursive: true });
  if (fs.readdirSync(dir).some((name) => /^[^.].*\.jsonc?$/i.test(name))) {
    note(`${dir} has definitions already, so nothing was written. Load them with:`, '');
    printDocument(`const models = loadModelDir(${JSON.stringify(relativePath(dir) || '.')});`);
    return EXIT.clean;
  }
  const file = path.join(dir, 'product.json');
  const schema = path.relative(dir, schemaFileFor(dir)).split(path.sep).join('/');
  fs.writeFileSync(file, firstDefinition(schema), { flag: 'wx' });
  note(
    `Wrote ${relativePath(file)}. Its "access" lets anyone do anything: narrow that before you deploy.`,
    `Serve it with: npx modeldef serve ${relativePath(dir) || '.'}`,
    `Or try it with these lines as index.mjs, and a server at MONGODB_URI:`,
    '',
  );
  printDocument(firstScript(relativePath(dir) || '.'));
  return EXIT.clean;
}

export const initCommand = (): Command =>
  defineCommand('init', 'Write a first definition, and print the lines that load it.', [
    'init',
    'init src/models/definitions',
  ])
    .argument('[dir]', 'the folder of definitions', 'definitions')
    .action(action(init));
