// The rules of docs/architecture.md. They have no exceptions.
const LAYERS = [
  'base',
  'mongoose',
  'schema',
  'read',
  'integrity',
  'validation',
  'model',
  'adapters',
];

/** A folder with an `index.ts`. `base/` and `mongoose/` are toolboxes, and are imported by file. */
const FEATURE = '^src/((?:schema|read|integrity|adapters)/[^/]+|validation|model)/';

const entered = (name, from, pathNot = []) => ({
  name,
  comment: 'A feature is entered through its index.ts.',
  severity: 'error',
  from,
  to: { path: FEATURE, pathNot: [`${FEATURE}index\\.ts$`, ...pathNot] },
});

module.exports = {
  forbidden: [
    ...LAYERS.slice(0, -1).map((layer, position) => ({
      name: `${layer}-imports-downward`,
      severity: 'error',
      from: { path: `^src/${layer}/` },
      to: { path: `^src/(index\\.ts|(${LAYERS.slice(position + 1).join('|')})/)` },
    })),
    {
      name: 'known-layers',
      severity: 'error',
      from: {},
      to: { path: '^src/', pathNot: `^src/(${LAYERS.join('|')})/` },
    },
    { name: 'no-circle', severity: 'error', from: {}, to: { circular: true } },
    entered('feature-from-feature', { path: FEATURE }, ['^src/$1/']),
    entered('feature-from-outside', { pathNot: FEATURE }),
  ],
  options: { includeOnly: '^src/', tsPreCompilationDeps: true, skipAnalysisNotInRules: true },
};
