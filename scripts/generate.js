// Rewrites the generated files of this repository. Tests fail while one of them is stale.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { definitionSchema } = require('../dist/adapters/generate/definition-schema');
const { bin } = require('../package.json');

process.chdir(path.join(__dirname, '..'));
const generated = (command) =>
  execFileSync(process.execPath, [bin.modeldef, command, 'definitions-example'], {
    encoding: 'utf8',
  });

const diagram = generated('diagram');
const page = fs
  .readFileSync('docs/example.md', 'utf8')
  .replace(/(?<=```mermaid\n)erDiagram.*?(?=```)/s, () => diagram);

fs.writeFileSync('docs/example.md', page);
fs.writeFileSync('example/model-types.d.ts', generated('types'));
fs.writeFileSync(
  'types/definition.schema.json',
  `${JSON.stringify(definitionSchema(), null, 2)}\n`,
);
