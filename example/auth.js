// @ts-check
// Signing up and logging in. Both answer with a JWT, which later requests send as a bearer token.
const { randomBytes } = require('node:crypto');
const { Router } = require('@koa/router');
const { signAccessToken, verifyAccessToken } = require('modeldef/auth');
const { validateBody } = require('modeldef/koa');
const { z } = require('zod');

const A_DAY = 24 * 60 * 60;
const CREDENTIALS = z.object({ email: z.string().trim().toLowerCase(), password: z.string() });

/**
 * Without `JWT_SECRET`, tokens last as long as the process.
 *
 * @param {import('./model-types').UserModel} User
 */
function createAuth(User, secret = process.env.JWT_SECRET || randomBytes(32)) {
  // A new password ends every token that was issued before it.
  const issue = (user) => signAccessToken(user, { secret, expiresIn: A_DAY, bind: ['password'] });

  /** Sets `ctx.state.authUser`. A request with no token goes on as an anonymous one. */
  async function authenticate(ctx, next) {
    const header = ctx.get('authorization');
    if (header) {
      const authUser = await verifyAccessToken(User, header.replace(/^Bearer +/i, ''), { secret });
      if (!authUser) return ctx.throw(401, 'The token is not valid.');
      Object.assign(ctx.state, { authUser, scopes: authUser.getScopes() });
    }
    await next();
  }

  async function admit(ctx, user) {
    ctx.body = { data: { token: await issue(user), user: user.toObject({ authUser: user }) } };
  }

  // On the plain model, since `access.create` is for admins. The validation still guards `roles`.
  async function signUp(ctx) {
    if (!ctx.request.body.password) ctx.throw(400, '"password" is required.');
    await admit(ctx, await User.create(ctx.request.body));
    ctx.status = 201;
  }

  async function logIn(ctx) {
    const { email, password } = ctx.request.body;
    // An unknown address takes as long as a wrong password, and gets the same answer.
    const user = (await User.findOne({ email })) ?? new User();
    if (!(await user.verify('password', password))) ctx.throw(401, 'Wrong email or password.');
    await admit(ctx, user);
  }

  const router = new Router({ prefix: '/auth' })
    .post('/signup', validateBody(User.getCreateValidation()), signUp)
    .post('/login', validateBody(CREDENTIALS), logIn);

  return { issue, authenticate, routes: router.routes() };
}

module.exports = { createAuth };
