import type { Connection, Schema } from 'mongoose';
import type { Row } from '../../base/values';
import { redirectWrites, type BufferedCollection } from '../collections';
import { aroundOperations, queryInternals, WRITE_OPERATIONS } from '../queries';
import { addStatics, callBaseStatic, onCompile } from '../schemas';
import type { AnyModel } from '../types';

/** Makes Mongoose send every write of the schema's models to `collectionOf(model)`. */
export function routeWrites(
  schema: Schema,
  collectionOf: (model: AnyModel) => BufferedCollection,
): void {
  const redirect = (model: AnyModel): AnyModel => {
    redirectWrites(model, collectionOf(model));
    return model;
  };
  onCompile(schema, redirect);
  // Mongoose builds its updates on the raw collection.
  aroundOperations(schema, WRITE_OPERATIONS, (query, next) => {
    const internals = queryInternals(query);
    if (internals.mongooseCollection === query.model.collection) {
      internals.mongooseCollection = (query.model as AnyModel & Row).$__collection;
    }
    return next();
  });
  addStatics(schema, {
    useConnection(connection: Connection) {
      return redirect(callBaseStatic(this, 'useConnection', connection));
    },
  });
}
