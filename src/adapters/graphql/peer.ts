// Imported before any file that needs `graphql`, so that its absence is explained.
import { ImplementationError } from '../../base/errors';

try {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- `require.resolve` finds nothing in a bundle.
  require('graphql');
} catch (cause) {
  throw new ImplementationError(
    'modeldef/graphql needs the package "graphql". Install it: npm install graphql@16',
    { cause },
  );
}
