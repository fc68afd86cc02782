openapi: 3.0.3
info:
  title: protect
  version: '1'
  description: The routes of package api, at the paths that MountAll gives them. See api.md.
    Response schemas are open, so a client should ignore fields that it does not know.
paths:
  /api/update-password:
    put:
      operationId: updatePassword
      summary: Set, replace or remove a link's password
      security: [{apiKey: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/PasswordUpdate'}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/PasswordState'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '409': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/links/{id}:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    patch:
      operationId: updateProtection
      summary: Change a link's protection
      security: [{apiKey: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/ProtectionChange'}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Protection'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '409': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/links/{id}/revoke:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    post:
      operationId: revoke
      summary: End all cookies, tokens, access links and lockouts, and the invites unless they are kept
      security: [{apiKey: []}]
      requestBody:
        content: {application/json: {schema: {type: object, properties: {keep_invites: {type: boolean}}}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Success'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '409': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/links/{id}/access:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    post:
      operationId: grantAccess
      summary: Mint an access link
      security: [{apiKey: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/AccessRequest'}}}
      responses:
        '201':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Access'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/link-invites/{id}:
    parameters: [{name: id, in: path, required: true, description: The link's ID, schema: {type: string}}]
    post:
      operationId: createInvite
      summary: Make an invite, and get its password and token this once
      security: [{apiKey: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/InviteRequest'}}}
      responses:
        '201':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/NewInvite'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
    get:
      operationId: listInvites
      summary: List a link's invites, oldest first
      security: [{apiKey: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Invites'}}}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/link-invites/{id}/{invite}:
    parameters:
      - {name: id, in: path, required: true, description: The link's ID, schema: {type: string}}
      - {name: invite, in: path, required: true, description: The invite's ID, schema: {type: string}}
    patch:
      operationId: extendInvite
      summary: Give an invite a later expiry or more uses
      security: [{apiKey: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/InviteExtension'}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Invite'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
    delete:
      operationId: withdrawInvite
      summary: End an invite's password, link, cookies and tokens
      security: [{apiKey: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Success'}}}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/links/{id}/verify:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    post:
      operationId: verify
      summary: Exchange a secret for the destination and the cookie (a limited client gets 403)
      security: []
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/Attempt'}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Verified'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '410': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '423': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/links/slug/{slug}:
    parameters: [{name: slug, in: path, required: true, schema: {type: string}}]
    get:
      operationId: lookUp
      summary: Describe a link
      security: []
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Link'}}}
        '404': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/user/files/{id}/password:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    post:
      operationId: unlockFile
      summary: Exchange a password for a file's cookie, by its ID or name
      security: []
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/Attempt'}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Success'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '410': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '423': {$ref: '#/components/responses/Refused'}
        '429': {$ref: '#/components/responses/RetryLater'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /login:
    post:
      operationId: login
      summary: Exchange a link's secret for a login token
      security: []
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/Login'}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Token'}}}
        '400': {$ref: '#/components/responses/LoginRefused'}
        '401': {$ref: '#/components/responses/LoginRefused'}
        '403': {$ref: '#/components/responses/LoginRefused'}
        '410': {$ref: '#/components/responses/LoginRefused'}
        '413': {$ref: '#/components/responses/LoginRefused'}
        '423': {$ref: '#/components/responses/LoginRefused'}
        '429': {$ref: '#/components/responses/RetryLater'}
        '501': {$ref: '#/components/responses/LoginRefused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /refresh_token:
    get:
      operationId: refreshToken
      summary: Exchange a login token for a fresh one
      security: [{loginToken: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Token'}}}
        '403': {$ref: '#/components/responses/LoginRefused'}
        '503': {$ref: '#/components/responses/RetryLater'}
    post:
      operationId: refreshTokenByPost
      summary: The same as GET
      security: [{loginToken: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Token'}}}
        '403': {$ref: '#/components/responses/LoginRefused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /validate_token:
    get:
      operationId: validateToken
      summary: Check a login token
      security: [{loginToken: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Message'}}}
        '403': {$ref: '#/components/responses/LoginRefused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /change_password:
    post:
      operationId: changePassword
      summary: Change a password, given the old one
      security: [{loginToken: []}, {apiKey: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/PasswordChange'}}}
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/PasswordChanged'}}}
        '400': {$ref: '#/components/responses/LoginRefused'}
        '401': {$ref: '#/components/responses/LoginRefused'}
        '403': {$ref: '#/components/responses/LoginRefused'}
        '404': {$ref: '#/components/responses/LoginRefused'}
        '409': {$ref: '#/components/responses/LoginRefused'}
        '413': {$ref: '#/components/responses/LoginRefused'}
        '429': {$ref: '#/components/responses/RetryLater'}
        '501': {$ref: '#/components/responses/LoginRefused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/link-protection/{id}:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    get:
      operationId: readProtection
      summary: Read a link's protection, as its owner
      security: [{apiKey: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Protection'}}}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/link-invites/{id}/{invite}/reissue:
    parameters:
      - {name: id, in: path, required: true, description: The link's ID, schema: {type: string}}
      - {name: invite, in: path, required: true, description: The invite's ID, schema: {type: string}}
    post:
      operationId: reissueInvite
      summary: End an invite, and make one with new keys that takes its name, limits and uses
      security: [{apiKey: []}]
      requestBody:
        required: false
        content: {application/json: {schema: {type: object, additionalProperties: false}}}
      responses:
        '201':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/NewInvite'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/link-guests/{id}:
    parameters: [{name: id, in: path, required: true, description: The link's ID, schema: {type: string}}]
    post:
      operationId: inviteGuests
      summary: Make an invite for each name, all or none, and get their keys this once
      security: [{apiKey: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/GuestList'}}}
      responses:
        '201':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/NewInvites'}}}
        '400': {$ref: '#/components/responses/Refused'}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '413': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
  /api/link-lockouts/{id}:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    get:
      operationId: listLockouts
      summary: List who is locked out, everybody first
      security: [{apiKey: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Lockouts'}}}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
    delete:
      operationId: clearLockouts
      summary: Let them try again; no cookie, token, access link or invite ends
      security: [{apiKey: []}]
      responses:
        '200':
          description: Done
          content: {application/json: {schema: {$ref: '#/components/schemas/Success'}}}
        '401': {$ref: '#/components/responses/Refused'}
        '403': {$ref: '#/components/responses/Refused'}
        '404': {$ref: '#/components/responses/Refused'}
        '501': {$ref: '#/components/responses/Refused'}
        '503': {$ref: '#/components/responses/RetryLater'}
components:
  securitySchemes:
    apiKey: {type: http, scheme: bearer, description: Whatever the host's Authorize hook accepts}
    loginToken: {type: http, scheme: bearer, bearerFormat: JWT}
  responses:
    Refused:
      description: Refused; the code says why
      headers:
        Retry-After: {description: Seconds to wait, required: false, schema: {type: integer, minimum: 1}}
      content: {application/json: {schema: {$ref: '#/components/schemas/Error'}}}
    LoginRefused:
      description: Refused; detail repeats the sentence
      headers:
        Retry-After: {description: Seconds to wait, required: false, schema: {type: integer, minimum: 1}}
      content: {application/json: {schema: {allOf: [{$ref: '#/components/schemas/Error'}, {required: [detail]}]}}}
    RetryLater:
      description: Limited (429) or unavailable (503)
      headers:
        Retry-After: {description: Seconds to wait, required: true, schema: {type: integer, minimum: 1}}
      content: {application/json: {schema: {$ref: '#/components/schemas/Error'}}}
  schemas:
    Error:
      type: object
      required: [error, code]
      properties:
        error: {type: string}
        code: {type: string}
        field: {type: string}
        detail: {type: string}
    PasswordUpdate:
      type: object
      additionalProperties: false
      required: [url_id]
      properties:
        url_id: {type: string}
        password: {type: string, format: password, nullable: true, description: Null removes it}
        password_hash: {type: string}
    PasswordState:
      type: object
      required: [url_id, password_protected, self_managed]
      properties:
        url_id: {type: string}
        password_protected: {type: boolean}
        self_managed: {type: boolean}
    ProtectionChange:
      type: object
      additionalProperties: false
      properties:
        password: {type: string, format: password}
        pin: {type: string, description: 4 or 6 digits}
        password_hash: {type: string}
        pin_hash: {type: string}
        remove_protection: {type: boolean}
        keep_invites: {type: boolean, description: Keeps the invites that a new secret would otherwise end}
        protection_hint: {type: string, maxLength: 200}
        content_classification: {type: string, enum: [general, personal, work, nsfw]}
        self_managed: {type: boolean, description: 'If absent it stays, except that giving a public link a secret turns it off'}
    Protection:
      type: object
      required: [id, password_protected, protection_type, protection_hint, content_classification, self_managed]
      properties:
        id: {type: string}
        password_protected: {type: boolean}
        protection_type: {type: string, enum: [none, password, pin]}
        protection_hint: {type: string, maxLength: 200}
        content_classification: {type: string, enum: [general, personal, work, nsfw]}
        self_managed: {type: boolean}
    Success:
      type: object
      required: [success]
      properties:
        success: {type: boolean}
    AccessRequest:
      type: object
      additionalProperties: false
      required: [ttl_seconds]
      properties:
        ttl_seconds: {type: integer, minimum: 1, maximum: 34560000}
    Access:
      type: object
      required: [token, expires_at]
      properties:
        token: {type: string}
        expires_at: {type: string, format: date-time}
    InviteRequest:
      type: object
      additionalProperties: false
      required: [name]
      properties:
        name: {type: string, minLength: 1, maxLength: 100}
        ttl_seconds: {type: integer, minimum: 1, maximum: 34560000, description: If absent it never expires}
        max_uses: {type: integer, minimum: 1, maximum: 2147483647, description: If absent there is no limit}
    GuestList:
      type: object
      additionalProperties: false
      required: [names]
      properties:
        names: {type: array, minItems: 1, maxItems: 100, items: {type: string, minLength: 1, maxLength: 100}}
        ttl_seconds: {type: integer, minimum: 1, maximum: 34560000, description: If absent they never expire}
        max_uses: {type: integer, minimum: 1, maximum: 2147483647, description: For each invite; if absent there is no limit}
    InviteExtension:
      type: object
      additionalProperties: false
      description: An absent field stays as it is, and null lifts its limit. Neither may be stricter than before.
      properties:
        ttl_seconds: {type: integer, minimum: 1, maximum: 34560000, nullable: true, description: Counted from now}
        max_uses: {type: integer, minimum: 1, maximum: 2147483647, nullable: true, description: The new total}
    Invite:
      type: object
      required: [id, name, uses, max_uses, created_at, expires_at, first_used_at, last_used_at]
      properties:
        id: {type: string}
        name: {type: string}
        uses: {type: integer, minimum: 0}
        max_uses: {type: integer, minimum: 1, nullable: true}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time, nullable: true}
        first_used_at: {type: string, format: date-time, nullable: true}
        last_used_at: {type: string, format: date-time, nullable: true}
    NewInvite:
      type: object
      required: [id, name, uses, max_uses, created_at, expires_at, first_used_at, last_used_at, password, token]
      properties:
        id: {type: string}
        name: {type: string}
        uses: {type: integer, minimum: 0}
        max_uses: {type: integer, minimum: 1, nullable: true}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time, nullable: true}
        first_used_at: {type: string, format: date-time, nullable: true}
        last_used_at: {type: string, format: date-time, nullable: true}
        password: {type: string, format: password}
        token: {type: string, description: 'Goes in /{code}?protect_access={token}'}
    NewInvites:
      type: object
      required: [invites]
      properties:
        invites: {type: array, maxItems: 100, description: In the order of the names, items: {$ref: '#/components/schemas/NewInvite'}}
    Invites:
      type: object
      required: [invites]
      properties:
        invites: {type: array, maxItems: 100, items: {$ref: '#/components/schemas/Invite'}}
    Lockout:
      type: object
      required: [client, until]
      properties:
        client: {type: string, nullable: true, description: 'An IPv4 address, an IPv6 prefix, unknown, or null for the whole link'}
        until: {type: string, format: date-time}
    Lockouts:
      type: object
      required: [lockouts]
      properties:
        lockouts: {type: array, maxItems: 100, items: {$ref: '#/components/schemas/Lockout'}}
    Attempt:
      type: object
      properties:
        password: {type: string, format: password}
        pin: {type: string, format: password}
    Verified:
      type: object
      required: [success, destination]
      properties:
        success: {type: boolean}
        destination: {type: string}
    Link:
      type: object
      required: [id, slug, destination, user_id, is_active, expires_at, password_protected, protection_type, protection_hint, content_classification]
      properties:
        id: {type: string}
        slug: {type: string}
        destination: {type: string, description: Empty when protected or inactive}
        user_id: {type: string}
        is_active: {type: boolean}
        expires_at: {type: string, format: date-time, nullable: true}
        password_protected: {type: boolean}
        protection_type: {type: string, enum: [none, password, pin]}
        protection_hint: {type: string, maxLength: 200}
        content_classification: {type: string, enum: [general, personal, work, nsfw]}
    Login:
      type: object
      required: [url_code, url_pass]
      properties:
        url_code: {type: string}
        url_pass: {type: string, format: password}
    Token:
      type: object
      required: [access_token, token_type]
      properties:
        access_token: {type: string}
        token_type: {type: string, enum: [bearer]}
    Message:
      type: object
      required: [message]
      properties:
        message: {type: string}
    PasswordChange:
      type: object
      additionalProperties: false
      required: [url_code, old_url_pass, new_url_pass]
      properties:
        url_code: {type: string}
        old_url_pass: {type: string, format: password}
        new_url_pass: {type: string, format: password}
    PasswordChanged:
      type: object
      required: [message, url_code]
      properties:
        message: {type: string}
        url_code: {type: string}
