# Generated from the code by `npm run docs`.
openapi: 3.1.0
info:
  title: MSGin5G extensions of msgin5g-gateway
  description: Procedures of TS 23.554 for which TS 29.538 defines no API. A
    gateway serves the paths under /ext-msgdelivery/v1/gateway, and a server the
    rest.
  version: '1'
servers:
  - url: http://127.0.0.1:8538
security:
  - token: []
paths:
  /ext-ueregistration/v1/register:
    post:
      operationId: register
      summary: Register a device (8.2.3)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RegisterRequest'
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RegistrationResult'
        default:
          $ref: '#/components/responses/Problem'
  /ext-ueregistration/v1/deregister:
    post:
      operationId: deregister
      summary: De-register a device (8.2.4)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                ueSvcId:
                  type: string
                  minLength: 1
                  maxLength: 256
                mgwSvcId:
                  type: string
                  minLength: 1
                  maxLength: 256
              required:
                - ueSvcId
                - mgwSvcId
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RegistrationResult'
        default:
          $ref: '#/components/responses/Problem'
  /ext-ueregistration/v1/bulk-register:
    post:
      operationId: bulk-register
      summary: Register devices (8.2.9)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                count:
                  type: integer
                  minimum: 0
                requests:
                  maxItems: 5000
                  type: array
                  items:
                    $ref: '#/components/schemas/RegisterRequest'
              required:
                - count
                - requests
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  count:
                    type: integer
                    minimum: 0
                  responses:
                    type: array
                    items:
                      $ref: '#/components/schemas/RegistrationResult'
                required:
                  - count
                  - responses
        default:
          $ref: '#/components/responses/Problem'
  /ext-ueregistration/v1/bulk-deregister:
    post:
      operationId: bulk-deregister
      summary: De-register devices (8.2.10)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                count:
                  type: integer
                  minimum: 0
                mgwSvcId:
                  type: string
                  minLength: 1
                  maxLength: 256
                ueSvcIds:
                  maxItems: 5000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
              required:
                - count
                - mgwSvcId
                - ueSvcIds
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  count:
                    type: integer
                    minimum: 0
                  responses:
                    type: array
                    items:
                      $ref: '#/components/schemas/RegistrationResult'
                required:
                  - count
                  - responses
        default:
          $ref: '#/components/responses/Problem'
  /ext-msgdelivery/v1/gateway/aggregated-message:
    post:
      operationId: aggregated-message-at-gateway
      summary: Several messages for one recipient, taken all or nothing (8.4)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  $ref: '#/components/schemas/Address'
                destAddr:
                  $ref: '#/components/schemas/Address'
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                stoAndFwInd:
                  type: boolean
                stoAndFwParams:
                  type: object
                  properties:
                    exprTime:
                      type: string
                      format: date-time
                count:
                  type: integer
                  minimum: 0
                  description: Must equal the length of `messages`.
                messages:
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: object
                    properties:
                      msgId:
                        type: string
                        minLength: 1
                        maxLength: 256
                      appId:
                        type: string
                        minLength: 1
                        maxLength: 256
                      delivStReqInd:
                        type: boolean
                      payload:
                        type: string
                      priority:
                        type: string
                      network:
                        type: object
                        propertyNames:
                          type: string
                          maxLength: 64
                        additionalProperties: {}
                        description: Options for the network that carries the message, by adapter type.
                    required:
                      - msgId
              required:
                - oriAddr
                - destAddr
                - msgId
                - count
                - messages
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
                    minLength: 1
                    maxLength: 256
                required:
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /ext-msgdelivery/v1/gateway/segment-recovery:
    post:
      operationId: segment-recovery-at-gateway
      summary: Ask for segments again (8.5)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  description: Who received the segments.
                  $ref: '#/components/schemas/Address'
                destAddr:
                  description: Who sent them.
                  $ref: '#/components/schemas/Address'
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                segId:
                  type: string
                  minLength: 1
                  maxLength: 256
                ranges:
                  minItems: 1
                  maxItems: 4096
                  type: array
                  items:
                    type: object
                    properties:
                      start:
                        type: integer
                        minimum: 0
                        maximum: 4096
                      end:
                        type: integer
                        minimum: 0
                        maximum: 4096
                    required:
                      - start
                      - end
                  description: The segments to send again, inclusive.
              required:
                - oriAddr
                - destAddr
                - msgId
                - segId
                - ranges
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
                    minLength: 1
                    maxLength: 256
                required:
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /ext-msgdelivery/v1/gateway/segment-confirmation:
    post:
      operationId: segment-confirmation-at-gateway
      summary: Say how a reassembly ended (8.5)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  description: Who received the segments.
                  $ref: '#/components/schemas/Address'
                destAddr:
                  description: Who sent them.
                  $ref: '#/components/schemas/Address'
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                segId:
                  type: string
                  minLength: 1
                  maxLength: 256
                result:
                  type: string
                  enum:
                    - SUCCESS
                    - FAILURE
              required:
                - oriAddr
                - destAddr
                - msgId
                - segId
                - result
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
                    minLength: 1
                    maxLength: 256
                required:
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /ext-msgdelivery/v1/server/segment-recovery:
    post:
      operationId: segment-recovery-at-server
      summary: Ask for segments again (8.5)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  description: Who received the segments.
                  $ref: '#/components/schemas/Address'
                destAddr:
                  description: Who sent them.
                  $ref: '#/components/schemas/Address'
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                segId:
                  type: string
                  minLength: 1
                  maxLength: 256
                ranges:
                  minItems: 1
                  maxItems: 4096
                  type: array
                  items:
                    type: object
                    properties:
                      start:
                        type: integer
                        minimum: 0
                        maximum: 4096
                      end:
                        type: integer
                        minimum: 0
                        maximum: 4096
                    required:
                      - start
                      - end
                  description: The segments to send again, inclusive.
              required:
                - oriAddr
                - destAddr
                - msgId
                - segId
                - ranges
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
                    minLength: 1
                    maxLength: 256
                required:
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /ext-msgdelivery/v1/server/segment-confirmation:
    post:
      operationId: segment-confirmation-at-server
      summary: Say how a reassembly ended (8.5)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  description: Who received the segments.
                  $ref: '#/components/schemas/Address'
                destAddr:
                  description: Who sent them.
                  $ref: '#/components/schemas/Address'
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                segId:
                  type: string
                  minLength: 1
                  maxLength: 256
                result:
                  type: string
                  enum:
                    - SUCCESS
                    - FAILURE
              required:
                - oriAddr
                - destAddr
                - msgId
                - segId
                - result
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
                    minLength: 1
                    maxLength: 256
                required:
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
  responses:
    Problem:
      description: Not done; `detail` says why.
      content:
        application/problem+json:
          schema:
            type: object
            properties:
              title:
                type: string
              status:
                type: integer
              detail:
                type: string
              cause:
                type: string
              invalidParams:
                type: array
                items:
                  type: object
                  properties:
                    param:
                      type: string
                    reason:
                      type: string
                  required:
                    - param
                    - reason
            required:
              - title
              - status
              - detail
              - cause
  schemas:
    RegistrationResult:
      type: object
      properties:
        ueSvcId:
          type: string
          minLength: 1
          maxLength: 256
        result:
          type: string
          enum:
            - SUCCESS
            - FAILURE
        regExprTime:
          type: string
          format: date-time
        failureCause:
          type: string
      required:
        - ueSvcId
        - result
    RegisterRequest:
      type: object
      properties:
        ueSvcId:
          type: string
          minLength: 1
          maxLength: 256
        mgwSvcId:
          type: string
          minLength: 1
          maxLength: 256
        gwType:
          type: string
          enum:
            - L3G
            - N3G
          description: The role of the device's first route.
        targetUri:
          type: string
          maxLength: 2000
          format: uri
          description: The gateway's API root.
        ueProf:
          $ref: '#/components/schemas/UeProfile'
      required:
        - ueSvcId
        - mgwSvcId
        - gwType
        - targetUri
    UeProfile:
      type: object
      properties:
        commAvail:
          description: Communication availability, TS 23.554 table 8.2.1-3.
          type: object
          properties:
            schedTime:
              type: string
              format: date-time
              description: When the first window opens.
            durationSec:
              type: number
              exclusiveMinimum: 0
              description: How long a window stays open.
            periodicInd:
              type: boolean
            periodSec:
              description: From the start of one window to the start of the next.
              type: number
              exclusiveMinimum: 0
            dataSize:
              description: The largest payload, in octets.
              type: integer
              exclusiveMinimum: 0
          required:
            - schedTime
            - durationSec
        stoAndFwOptOut:
          type: boolean
        msgTopics:
          description: Topics that the device subscribes to.
          maxItems: 100
          type: array
          items:
            type: string
            minLength: 1
            maxLength: 256
    Address:
      type: object
      properties:
        addrType:
          type: string
          minLength: 1
          maxLength: 32
        addr:
          type: string
          minLength: 1
          maxLength: 256
      required:
        - addrType
        - addr
