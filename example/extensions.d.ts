// The types of what models.js adds to the models.
import './model-types';

declare module './model-types' {
  interface UserMethods {
    getScopes(): string[];
  }
}
