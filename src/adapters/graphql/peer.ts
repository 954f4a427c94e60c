// Imported before any file that needs `graphql`, so that its absence is explained.
import { ImplementationError } from '../../base/errors';

try {
  require.resolve('graphql');
} catch (cause) {
  throw new ImplementationError(
    'modeldef/graphql needs the package "graphql". Install it: npm install graphql@16',
    { cause },
  );
}
