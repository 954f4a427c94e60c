// @ts-check
// Stands in for a real sign-in: bearer tokens that last as long as the process.
const { randomBytes } = require('node:crypto');

/** @param {import('./model-types').UserModel} User */
function createTokens(User) {
  const userIds = new Map();

  function issue(user) {
    const token = randomBytes(18).toString('base64url');
    userIds.set(token, user.id);
    return token;
  }

  /** Sets `ctx.state.authUser`. A request with no token goes on as an anonymous one. */
  async function authenticate(ctx, next) {
    const header = ctx.get('authorization');
    if (header) {
      const id = userIds.get(header.replace(/^Bearer +/i, ''));
      const authUser = id ? await User.findById(id) : null;
      if (!authUser) return ctx.throw(401, 'The token is not valid.');
      Object.assign(ctx.state, { authUser, scopes: authUser.getScopes() });
    }
    await next();
  }

  return { issue, authenticate };
}

module.exports = { createTokens };
