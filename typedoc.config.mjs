// The API reference has one part for each entry of the package, under the name that imports it.
import fs from 'node:fs';
import { Converter } from 'typedoc';

const { name, exports } = JSON.parse(fs.readFileSync(new URL('package.json', import.meta.url)));

const entries = Object.entries(exports)
  // Only generated types import from `generated`.
  .filter(([entry, { types }]) => types && entry !== './generated')
  .map(([entry, { types }]) => ({
    importedAs: name + entry.slice(1),
    source: types.replace(/^\.\/dist\/(.*)\.d\.ts$/, '$1'),
  }));

function nameModules({ converter }) {
  converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const { importedAs, source } of entries)
      project.getChildByName([source.replace(/\/index$/, '')]).name = importedAs;
  });
}

export default {
  entryPoints: entries.map(({ source }) => `src/${source}.ts`),
  plugin: [nameModules],
  out: 'api-reference',
  readme: 'none',
  excludeExternals: true,
  disableSources: true,
  // The build checks the types.
  skipErrorChecking: true,
  validation: { notExported: false },
};
